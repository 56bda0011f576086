//! Regular expressions, by PCRE2: the server's own dialect and engine.

use std::ptr::{NonNull, null_mut};

use xlr8_bson::error::{Code, Error, Result};
use xlr8_bson::{Value, tag};

use super::fallible::malformed;
use super::pcre2::*;

const MAX_PATTERN_BYTES: usize = 32_764;
/// What one match may use for backtracking, in KiB.
const HEAP_LIMIT: u32 = 64 << 10;

pub struct Regex {
    /// The pattern and flags as BSON has them, since a stored regular expression matches its equal.
    bytes: Vec<u8>,
    code: NonNull<Opaque>,
    context: *mut Opaque,
    data: *mut Opaque,
}

fn describe(code: i32) -> String {
    let mut text = [0; 256];
    // SAFETY: the length given is the buffer's.
    let length = unsafe { pcre2_get_error_message_8(code, text.as_mut_ptr(), text.len()) };
    String::from_utf8_lossy(&text[..length.max(0) as usize]).into()
}

impl Regex {
    pub fn of(value: Value) -> Result<Self> {
        value.regex().and_then(|(pattern, flags)| Self::new(pattern, flags))
    }

    pub fn new(pattern: &[u8], flags: &[u8]) -> Result<Self> {
        let refuse = |why: &str| {
            malformed(format_args!("The regular expression /{:.80}/ {why}", String::from_utf8_lossy(pattern)))
        };
        let options = flags.iter().try_fold(PCRE2_UTF, |options, flag| match flag {
            b'i' => Ok(options | PCRE2_CASELESS),
            b'm' => Ok(options | PCRE2_MULTILINE),
            b's' => Ok(options | PCRE2_DOTALL),
            b'x' => Ok(options | PCRE2_EXTENDED),
            b'u' => Ok(options),
            _ => Err(refuse(&format!("has the unknown flag {}", flag.escape_ascii()))),
        })?;
        if pattern.len() > MAX_PATTERN_BYTES || pattern.contains(&0) {
            return Err(refuse("is too long, or holds a NUL"));
        }
        let bytes = [pattern, &[0], flags, &[0]].concat();
        let (mut error, mut offset) = (0, 0);
        // SAFETY: the pattern's length is right, and what these calls make is checked here and freed only in `drop`.
        unsafe {
            let code =
                pcre2_compile_8(bytes.as_ptr(), pattern.len(), options, &mut error, &mut offset, null_mut());
            let code =
                NonNull::new(code).ok_or_else(|| refuse(&format!("is invalid: {}", describe(error))))?;
            let (context, data) =
                (pcre2_match_context_create_8(null_mut()), pcre2_match_data_create_8(1, null_mut()));
            let regex = Self { bytes, code, context, data };
            if context.is_null() || data.is_null() {
                return Err(Error::internal("no memory for a regular expression"));
            }
            pcre2_set_heap_limit_8(context, HEAP_LIMIT);
            Ok(regex)
        }
    }

    pub fn matches(&self, value: Value) -> Result<bool> {
        match value.tag {
            tag::STRING | tag::SYMBOL => self.finds(value.text()),
            _ => Ok(value.tag == tag::REGEX && value.bytes == self.bytes),
        }
    }

    pub fn finds(&self, text: &[u8]) -> Result<bool> {
        // SAFETY: the text's length is right, and the raw pointers keep `Regex` on one thread.
        let result = unsafe {
            pcre2_match_8(self.code.as_ptr(), text.as_ptr(), text.len(), 0, 0, self.data, self.context)
        };
        match result {
            PCRE2_ERROR_MATCHLIMIT
            | PCRE2_ERROR_HEAPLIMIT
            | PCRE2_ERROR_DEPTHLIMIT
            | PCRE2_ERROR_NOMEMORY => Err(Error::new(
                Code::LimitExceeded,
                format!("A regular expression gave up: {}", describe(result)),
            )),
            // Text that is not UTF-8 matches nothing.
            _ => Ok(result >= 0),
        }
    }
}

impl Drop for Regex {
    fn drop(&mut self) {
        // SAFETY: each was made in `new`, or is null, which these take.
        unsafe {
            pcre2_match_data_free_8(self.data);
            pcre2_match_context_free_8(self.context);
            pcre2_code_free_8(self.code.as_ptr());
        }
    }
}
