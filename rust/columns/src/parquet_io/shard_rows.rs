//! A shard as a [`Table`], whose columns are read when they are first needed.

use std::cell::RefCell;
use std::collections::HashMap;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BinaryArray};
use xlr8_bson::error::Result;

use super::read::Reader;
use super::shard;
use crate::layout::{Column, Layout};
use crate::rebuild::Rebuilder;
use crate::residue::{self, damaged};
use crate::table::{Fields, Table};

pub struct ShardRows<'a> {
    file: Reader,
    layout: &'a Layout,
    arrays: RefCell<Vec<Option<ArrayRef>>>,
    residues: BinaryArray,
}

impl<'a> ShardRows<'a> {
    pub fn new(file: Vec<u8>, layout: &'a Layout) -> Result<Self> {
        let file = Reader::new(file)?;
        let batches = shard::read(&file, layout, &[], true, usize::MAX)?;
        let residues = batches.first().ok_or_else(damaged)?.column(0).as_binary().clone();
        Ok(Self { file, layout, arrays: RefCell::new(vec![None; layout.columns.len()]), residues })
    }

    fn load(&self, places: impl Iterator<Item = usize>) -> Result<()> {
        let mut arrays = self.arrays.borrow_mut();
        let missing: Vec<usize> = places.filter(|&place| arrays[place].is_none()).collect();
        if !missing.is_empty() {
            let batches = shard::read(&self.file, self.layout, &missing, false, usize::MAX)?;
            for (&place, array) in missing.iter().zip(batches.first().ok_or_else(damaged)?.columns()) {
                arrays[place] = Some(array.clone());
            }
        }
        Ok(())
    }
}

impl Table for ShardRows<'_> {
    fn rows(&self) -> usize {
        self.residues.len()
    }

    fn documents(&self, fields: &Fields, rows: &[usize]) -> Result<Vec<u8>> {
        if rows.is_empty() {
            return Ok(Vec::new());
        }
        let columns = self.layout.columns.iter().enumerate();
        self.load(columns.filter(|(_, column)| fields.contains(&column.path[0])).map(|(place, _)| place))?;
        let arrays = self.arrays.borrow();
        let rebuilder = Rebuilder::new(self.layout, &|place| arrays[place].as_ref(), fields, false)?;
        rebuilder.documents(&self.residues, rows.iter().copied())
    }

    fn columns(&self, wanted: &[&Column]) -> Result<Vec<Option<ArrayRef>>> {
        // A value that did not fit its column is null there, and must be reported or counted again.
        for residue in self.residues.iter().flatten() {
            if residue::has_mismatch(residue)? {
                return Ok(vec![None; wanted.len()]);
            }
        }
        let by_path: HashMap<&[String], usize> =
            self.layout.columns.iter().map(|column| column.path.as_slice()).zip(0..).collect();
        let place_of = |wanted: &&Column| {
            let place = by_path.get(wanted.path.as_slice()).copied();
            place.filter(|&place| self.layout.columns[place].r#type == wanted.r#type)
        };
        let places: Vec<_> = wanted.iter().map(place_of).collect();
        self.load(places.iter().flatten().copied())?;
        let arrays = self.arrays.borrow();
        Ok(places.into_iter().map(|place| arrays[place?].clone()).collect())
    }
}
