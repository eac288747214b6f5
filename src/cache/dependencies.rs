//! All that the executor may read for one member, and its digest.
//!
//! That is the member, the axioms, and whatever those refer to, directly or through others. To it
//! come the facts that the executor draws from the program as a whole, such as the order in which
//! functions may rely on each other.

use std::collections::HashMap;
use std::hash::Hash;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};
use silver::analysis::CallGraph;
use silver::ir::{Checked, Member};
use silver::source::{Sources, Span};
use xxhash_rust::xxh3::Xxh3;

use super::declaration::{Declaration, Digested};
use super::layout::{Position, Unit};

/// The declarations that the members of a run depend on.
pub(super) struct Graph {
    declarations: HashMap<Declaration, Digested>,
    calls: CallGraph,
    /// The axioms and all that they refer to, which is worked out once for all members.
    shared: IndexSet<Declaration>,
    shared_digest: u128,
}

/// The declarations that one member depends on.
///
/// They are numbered in the order of a breadth-first search, the shared ones first. The same digest
/// therefore means the same numbers, wherever the declarations stand in the file.
pub(super) struct Dependencies<'g> {
    graph: &'g Graph,
    member: Member,
    /// Those that are not shared.
    own: IndexSet<Declaration>,
    /// Covers all that the verdict depends on in the program.
    pub digest: u128,
}

/// A span, as a position in the dependency with some number.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Anchor(usize, Position);

impl Graph {
    pub fn new(program: &Checked, sources: &Sources, members: &[Member]) -> Graph {
        let mut declarations = HashMap::new();
        let mut pending = Vec::from_iter(members.iter().map(|&member| member.into()));
        pending.push(Declaration::Axioms);
        while let Some(next) = pending.pop() {
            declarations.entry(next).or_insert_with(|| {
                let digested = Digested::new(next, program, sources);
                pending.extend(&digested.uses);
                digested
            });
        }
        let calls = CallGraph::new(program);
        let mut graph = Graph { declarations, calls, shared: IndexSet::new(), shared_digest: 0 };
        let mut digest = Xxh3::new();
        graph.shared = graph.reach(Declaration::Axioms, &mut digest);
        graph.shared_digest = digest.digest128();
        graph
    }

    /// The declarations that `start` leads to, less the shared ones. Each is added to `digest`,
    /// with the numbers of those that it refers to.
    fn reach(&self, start: Declaration, digest: &mut Xxh3) -> IndexSet<Declaration> {
        let number = |found: &mut IndexSet<Declaration>, declaration| {
            let shared = self.shared.get_index_of(&declaration);
            shared.unwrap_or_else(|| self.shared.len() + found.insert_full(declaration).0)
        };
        let (mut found, mut next) = (IndexSet::new(), 0);
        number(&mut found, start).hash(digest);
        while let Some(declaration) = found.get_index(next) {
            let Digested { checked, uses, .. } = &self.declarations[declaration];
            checked.hash(digest);
            uses.iter().for_each(|&used| number(&mut found, used).hash(digest));
            next += 1;
        }
        found
    }

    /// The member must be one of those that the graph was made for.
    pub fn dependencies(&self, member: Member) -> Dependencies<'_> {
        let mut digest = Xxh3::new();
        self.shared_digest.hash(&mut digest);
        let own = self.reach(member.into(), &mut digest);
        let used = self.shared.iter().chain(&own).filter_map(|&declaration| match declaration {
            Declaration::Function(id) => Some(Member::Function(id)),
            Declaration::Predicate(id) => Some(Member::Predicate(id)),
            _ => None,
        });
        self.calls.hash_facts(member, used, &mut digest);
        Dependencies { graph: self, member, own, digest: digest.digest128() }
    }
}

impl Dependencies<'_> {
    fn all(&self) -> impl Iterator<Item = &Declaration> {
        self.graph.shared.iter().chain(&self.own)
    }

    /// Covers what hints and explanations depend on besides [`digest`](Self::digest): the text of
    /// the declarations, and their order, in which an explanation lists things.
    pub fn text_digest(&self) -> u128 {
        let mut in_order = Vec::from_iter(self.all().zip(0usize..));
        in_order.sort_unstable();
        let mut digest = Xxh3::new();
        for (declaration, number) in in_order {
            (number, self.graph.declarations[declaration].text).hash(&mut digest);
        }
        digest.digest128()
    }

    /// None if the span is in no dependency. The member itself is tried first.
    pub fn anchor(&self, span: Span, unit: Unit) -> Option<Anchor> {
        let member = Declaration::from(self.member);
        let numbered = || self.all().enumerate();
        let mut candidates = numbered().filter(|(_, it)| **it == member).chain(numbered());
        candidates.find_map(|(number, declaration)| {
            Some(Anchor(number, self.graph.declarations[declaration].layout.position(span, unit)?))
        })
    }

    /// Where an anchor is in today's sources.
    pub fn span(&self, Anchor(number, position): Anchor) -> Option<Span> {
        self.graph.declarations[self.all().nth(number)?].layout.span(position)
    }
}
