//! Places in a declaration, in forms that still hold after the text has moved.

use std::hash::Hash;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};
use silver::source::{FileId, Sources, Span};
use xxhash_rust::xxh3::Xxh3;

/// Where the nodes of one declaration stand in the sources.
pub(super) struct Layout {
    /// In the order in which the declaration first has a node in each.
    blocks: Vec<Block>,
}

/// A stretch of text that overlapping nodes cover. A method is one block, and each statement that
/// it takes from a macro is another.
struct Block {
    span: Span,
    /// The offsets at which nodes start, and those at which nodes end, sorted and without repeats.
    starts: Vec<u32>,
    ends: Vec<u32>,
}

/// A span inside a block of a [`Layout`].
#[derive(Clone, Copy, Debug, Hash, Serialize, Deserialize)]
pub(super) struct Position {
    block: usize,
    unit: Unit,
    start: u32,
    end: u32,
}

/// What a [`Position`] counts.
#[derive(Clone, Copy, Debug, Hash, Serialize, Deserialize)]
pub(super) enum Unit {
    /// The starts and the ends of nodes. It holds as long as the checked program is the same.
    Nodes,
    /// Bytes. It can point at any text, but holds only as long as the text is the same.
    Bytes,
}

impl Layout {
    /// Also adds to `digest` which of the spans coincide or contain each other. The executor looks
    /// at that when it drops duplicate errors, and a [`Unit::Nodes`] position relies on it.
    pub fn new(spans: &[Span], digest: &mut Xxh3) -> Layout {
        let mut by_start = Vec::from_iter(0..spans.len());
        by_start.sort_unstable_by_key(|&index| spans[index]);
        let (mut blocks, mut block_of) = (Vec::<Block>::new(), vec![0; spans.len()]);
        for index in by_start {
            let span = spans[index];
            match blocks.last_mut() {
                Some(last) if last.span.file == span.file && span.start < last.span.end => {
                    last.span.end = last.span.end.max(span.end);
                    last.starts.push(span.start);
                    last.ends.push(span.end);
                }
                _ => blocks.push(Block { span, starts: vec![span.start], ends: vec![span.end] }),
            }
            block_of[index] = blocks.len() - 1;
        }
        for Block { starts, ends, .. } in &mut blocks {
            starts.dedup();
            ends.sort_unstable();
            ends.dedup();
        }
        let mut first_visits = IndexSet::new();
        for (&span, block) in spans.iter().zip(block_of) {
            let number = first_visits.insert_full(block).0;
            (number, blocks[block].bounds(span, Unit::Nodes)).hash(digest);
        }
        let mut blocks = Vec::from_iter(blocks.into_iter().map(Some));
        Layout { blocks: first_visits.iter().filter_map(|&block| blocks[block].take()).collect() }
    }

    /// The digest of the text of the blocks, and of whether each is in the main file, the only one
    /// for which a hint proposes an edit.
    pub fn digest_text(&self, sources: &Sources) -> u128 {
        let mut digest = Xxh3::new();
        for Block { span, .. } in &self.blocks {
            (sources.text(*span), span.file == FileId(0)).hash(&mut digest);
        }
        digest.digest128()
    }

    pub fn position(&self, span: Span, unit: Unit) -> Option<Position> {
        self.blocks.iter().enumerate().find_map(|(index, block)| {
            let (start, end) = block.bounds(span, unit)?;
            Some(Position { block: index, unit, start, end })
        })
    }

    pub fn span(&self, Position { block, unit, start, end }: Position) -> Option<Span> {
        let Block { span, starts, ends } = self.blocks.get(block)?;
        let (start, end) = match unit {
            Unit::Nodes => (*starts.get(start as usize)?, *ends.get(end as usize)?),
            Unit::Bytes => (span.start.checked_add(start)?, span.start.checked_add(end)?),
        };
        Some(Span { start, end, ..*span }).filter(|&inner| span.contains(inner))
    }
}

impl Block {
    fn bounds(&self, span: Span, unit: Unit) -> Option<(u32, u32)> {
        if !self.span.contains(span) {
            return None;
        }
        let rank = |offsets: &[u32], offset| Some(offsets.binary_search(&offset).ok()? as u32);
        match unit {
            Unit::Nodes => rank(&self.starts, span.start).zip(rank(&self.ends, span.end)),
            Unit::Bytes => Some((span.start - self.span.start, span.end - self.span.start)),
        }
    }
}
