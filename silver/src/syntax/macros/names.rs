//! Hygiene: chooses names for what a macro's body declares.
//!
//! As in Viper, a declaration keeps its name unless that is in use, so the code after a statement
//! macro can refer to a variable or a label that the macro declares.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ast::visit::{Visitor, walk_member};
use crate::ast::{Ident, Member, MemberKind, Name, Program};
use crate::source::Span;

/// The names that a program declares at the top level.
pub(super) fn of_members(program: &Program) -> FxHashMap<Name, Span> {
    let mut names = FxHashMap::default();
    let mut add = |ident: &Ident| _ = names.insert(ident.name.clone(), ident.span);
    for member in &program.members {
        match &member.kind {
            MemberKind::Import(_) | MemberKind::Macro(_) => {}
            MemberKind::Fields(fields) => fields.iter().for_each(|field| add(&field.name)),
            MemberKind::Method(method) => add(&method.name),
            MemberKind::Function(function) => add(&function.name),
            MemberKind::Predicate(predicate) => add(&predicate.name),
            MemberKind::Domain(domain) => {
                add(&domain.name);
                domain.functions.iter().for_each(|function| add(&function.name));
            }
            MemberKind::Adt(adt) => {
                add(&adt.name);
                adt.constructors.iter().for_each(|constructor| add(&constructor.name));
            }
        }
    }
    names
}

/// The names that are in use in one member.
pub(super) struct Names<'a> {
    members: &'a FxHashMap<Name, Span>,
    /// What the member declares itself, and the variables and labels of its macros so far.
    declared: FxHashSet<Name>,
    /// Every variable that has been bound, and how many of its binders enclose the current place.
    bound: FxHashMap<Name, usize>,
    next_suffix: usize,
}

impl Visitor for Names<'_> {
    fn declaration(&mut self, ident: &mut Ident) {
        self.declared.insert(ident.name.clone());
    }
}

impl<'a> Names<'a> {
    pub(super) fn of(member: &mut Member, members: &'a FxHashMap<Name, Span>) -> Self {
        let (declared, bound) = Default::default();
        let mut names = Names { members, declared, bound, next_suffix: 0 };
        walk_member(&mut names, member);
        names
    }

    pub(super) fn enter(&mut self, name: &Name) {
        *self.bound.entry(name.clone()).or_default() += 1;
    }

    pub(super) fn leave(&mut self, name: &Name) {
        self.bound.entry(name.clone()).and_modify(|count| *count -= 1);
    }

    /// The name for a bound variable, which is none of `avoid`.
    pub(super) fn for_bound(&mut self, name: &Name, avoid: &FxHashSet<Name>) -> Name {
        let encloses = self.bound.get(name).is_some_and(|&count| count > 0);
        self.choose(name, encloses, avoid)
    }

    /// The name for a local variable or a label, which is none of `avoid`. It stays in use.
    pub(super) fn for_local(&mut self, name: &Name, avoid: &FxHashSet<Name>) -> Name {
        let chosen = self.choose(name, self.bound.contains_key(name), avoid);
        self.declared.insert(chosen.clone());
        chosen
    }

    fn choose(&mut self, name: &Name, mut clashes: bool, avoid: &FxHashSet<Name>) -> Name {
        let mut chosen = name.clone();
        while clashes
            || avoid.contains(&chosen)
            || self.declared.contains(&chosen)
            || self.members.contains_key(&chosen)
        {
            chosen = format!("{name}${}", self.next_suffix).into();
            self.next_suffix += 1;
            clashes = self.bound.contains_key(&chosen);
        }
        chosen
    }
}
