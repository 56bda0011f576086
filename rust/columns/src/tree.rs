//! A layout as the tree that a document is walked against. Decoding and rebuilding both start here, which is
//! what makes a slot number in the residue mean the same to both.

use std::collections::HashMap;

use xlr8_bson::error::{Error, Result};

use crate::layout::Layout;
use crate::types::Type;

pub enum Node<'a> {
    /// A sub-document whose fields are columns of their own.
    Group(Branch<'a>),
    Struct(Branch<'a>),
    List(Box<Node<'a>>),
    Leaf(&'a Type),
    /// Goes to the residue only.
    Keep,
}

pub struct Slot<'a> {
    pub name: &'a str,
    pub node: Node<'a>,
    /// Its index among the table's columns, or among its struct's members.
    pub column_index: Option<usize>,
}

#[derive(Default)]
pub struct Branch<'a> {
    pub slots: Vec<Slot<'a>>,
    /// Fields with no slot go to the residue too.
    pub keep_others: bool,
    by_name: HashMap<&'a str, usize>,
}

impl<'a> Node<'a> {
    fn of(r#type: &'a Type) -> Self {
        match r#type {
            Type::List { item } => Self::List(Box::new(Self::of(item))),
            Type::Struct { members } => {
                let mut branch = Branch::default();
                for (column_index, member) in members.iter().enumerate() {
                    branch.slot(&member.name, || Self::of(&member.r#type)).column_index = Some(column_index);
                }
                Self::Struct(branch)
            }
            leaf => Self::Leaf(leaf),
        }
    }

    fn keep_everything(&mut self) {
        match self {
            Self::Group(branch) | Self::Struct(branch) => {
                branch.keep_others = true;
                branch.slots.iter_mut().for_each(|slot| slot.node.keep_everything());
            }
            Self::List(item) => item.keep_everything(),
            Self::Leaf(_) | Self::Keep => {}
        }
    }
}

impl<'a> Branch<'a> {
    pub fn of(layout: &'a Layout) -> Result<Self> {
        let overlap = || Error::internal("the layout's columns overlap");
        let mut root = Self::default();
        for (column_index, column) in layout.columns.iter().enumerate() {
            let (name, parents) = column.path.split_last().ok_or_else(overlap)?;
            let mut branch = &mut root;
            for parent in parents {
                match &mut branch.slot(parent, || Node::Group(Self::default())).node {
                    Node::Group(inner) => branch = inner,
                    _ => return Err(overlap()),
                }
            }
            if branch.by_name.contains_key(name.as_str()) {
                return Err(overlap());
            }
            branch.slot(name, || Node::of(&column.r#type)).column_index = Some(column_index);
        }
        layout.keep.iter().for_each(|path| root.keep(path));
        Ok(root)
    }

    fn slot(&mut self, name: &'a str, node: impl FnOnce() -> Node<'a>) -> &mut Slot<'a> {
        let index = *self.by_name.entry(name).or_insert_with(|| {
            self.slots.push(Slot { name, node: node(), column_index: None });
            self.slots.len() - 1
        });
        &mut self.slots[index]
    }

    fn keep(&mut self, path: &'a [String]) {
        let Some((name, rest)) = path.split_first() else { return };
        match &mut self.slot(name, || Node::Keep).node {
            Node::Group(inner) | Node::Struct(inner) if !rest.is_empty() => inner.keep(rest),
            node => node.keep_everything(),
        }
    }
}
