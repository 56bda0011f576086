//! ObjectIds to and from hex.

#[inline(always)]
pub fn object_id_hex(id: [u8; 12]) -> [u8; 24] {
    let mut hex = [0; 24];
    for (four, eight) in id.chunks_exact(4).zip(hex.chunks_exact_mut(8)) {
        // Spread four bytes over eight nibbles, then turn all eight into digits at once.
        let mut word = u64::from(u32::from_le_bytes([four[0], four[1], four[2], four[3]]));
        word = (word | word << 16) & 0x0000_FFFF_0000_FFFF;
        word = (word | word << 8) & 0x00FF_00FF_00FF_00FF;
        word = (word >> 4 | word << 8) & 0x0F0F_0F0F_0F0F_0F0F;
        let letters = (word + 0x0606_0606_0606_0606) >> 4 & 0x0101_0101_0101_0101;
        eight.copy_from_slice(&(word + 0x3030_3030_3030_3030 + letters * 39).to_le_bytes());
    }
    hex
}

/// The inverse of `object_id_hex`, in either case of letters.
#[inline]
pub fn object_id_from_hex(hex: &[u8]) -> Option<[u8; 12]> {
    let hex: &[u8; 24] = hex.try_into().ok()?;
    let nibble = |digit: u8| (digit & 15) + (digit >> 6) * 9;
    let all_digits = hex.iter().fold(true, |all, digit| all & digit.is_ascii_hexdigit());
    all_digits.then(|| std::array::from_fn(|at| nibble(hex[2 * at]) << 4 | nibble(hex[2 * at + 1])))
}
