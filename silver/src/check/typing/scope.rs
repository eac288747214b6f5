//! The names of one member. Viper has no shadowing: a variable's name must differ from every
//! global name, and from every variable of the scopes around and inside its own.

use rustc_hash::FxHashMap;

use super::{Typer, ambiguous};
use crate::ast::{Binding, Block, Ident};
use crate::check::model::Var;
use crate::check::model::term::Term;
use crate::ir::LabelId;

/// Whether a variable can be assigned to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mutability {
    ReadOnly,
    Assignable,
}

#[derive(Clone, Copy)]
struct Local {
    var: Var,
    mutability: Mutability,
    /// How many declarations of the member came before it.
    order: u32,
    /// How many declarations of this name are in scope: more than one only after an error.
    open: u32,
    /// Whether the other declaration cannot be assigned to, so that an assignment means this one.
    hides_parameter: bool,
}

/// A label of the current method.
#[derive(Clone, Copy)]
pub struct JumpTarget<'a> {
    pub label: LabelId,
    /// The innermost loop body or proof script around it, which no jump may enter.
    pub enclosure: Option<&'a Block>,
}

#[derive(Default)]
pub struct Scope<'a> {
    /// The latest declaration of each name, even if its scope has ended.
    locals: FxHashMap<&'a str, Local>,
    open: Vec<&'a str>,
    declared: u32,
    /// The value of `declared` when the innermost scope began.
    start: u32,
    pub labels: FxHashMap<&'a str, JumpTarget<'a>>,
    /// The loop bodies around the current statement.
    pub enclosures: Vec<&'a Block>,
    /// Whether a `goto` has been seen.
    pub jumps: bool,
}

impl<'a> Scope<'a> {
    fn get(&self, name: &str) -> Option<Local> {
        self.locals.get(name).copied().filter(|local| local.open > 0)
    }

    /// Whether a variable of this name is in scope.
    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// The variables in scope.
    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.open.iter().copied()
    }
}

impl<'a> Typer<'a> {
    /// Runs `inside` in a new scope.
    pub(super) fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let open = self.scope.open.len();
        let start = std::mem::replace(&mut self.scope.start, self.scope.declared);
        let result = inside(self);
        for name in self.scope.open.drain(open..) {
            self.scope.locals.entry(name).and_modify(|local| local.open -= 1);
        }
        self.scope.start = start;
        result
    }

    /// Makes `name` stand for `var` until the end of the scope.
    pub(super) fn bind(&mut self, name: &'a Ident, var: Var, mutability: Mutability) {
        let text = &*name.name;
        let mut local =
            Local { var, mutability, order: self.scope.declared, open: 1, hides_parameter: false };
        let earlier = self.scope.locals.get(text);
        if let Some(earlier) = earlier.filter(|e| e.open > 0 || e.order >= self.scope.start) {
            self.report.duplicate(text, name.span, self.model[earlier.var].span);
            local.open += earlier.open;
            local.hides_parameter =
                earlier.mutability == Mutability::ReadOnly && mutability == Mutability::Assignable;
        } else if let Some(&(_, global)) = self.globals.get(text) {
            // A variable of the standard library may have the name of one of the user's members.
            if !self.sources.is_standard(name.span.file) {
                self.clash(name, global);
            }
        } else if let Some(target) =
            self.scope.labels.get(text).filter(|_| mutability != Mutability::ReadOnly)
        {
            let label = self.model.labels[target.label.0 as usize].header.span;
            self.clash(name, label);
        }
        self.scope.locals.insert(text, local);
        self.scope.open.push(text);
        self.scope.declared += 1;
    }

    /// A new variable that is not yet in scope.
    pub(super) fn new_var(&mut self, binding: &Binding) -> Var {
        let ty = self.ty(&binding.ty);
        self.model.add_var(binding.name.name.clone(), ty, binding.span())
    }

    /// New variables, in scope from now on.
    pub(super) fn bind_all(&mut self, bindings: &'a [Binding], mutability: Mutability) -> Vec<Var> {
        let declare = |binding: &'a Binding| {
            let var = self.new_var(binding);
            self.bind(&binding.name, var, mutability);
            var
        };
        bindings.iter().map(declare).collect()
    }

    /// The variable that `name` stands for where it is `wanted`; otherwise reports why there is none.
    pub(super) fn lookup(&mut self, name: &Ident, wanted: Mutability) -> Option<(Var, Mutability)> {
        match self.scope.get(&name.name) {
            Some(local)
                if local.open == 1
                    || (local.hides_parameter && wanted == Mutability::Assignable) =>
            {
                return Some((local.var, local.mutability));
            }
            Some(_) => self.report.type_error(name.span, ambiguous(&name.name)),
            None => self.not_a("variable", name),
        }
        None
    }

    /// A use of a variable.
    pub(super) fn variable(&mut self, name: &Ident) -> Term {
        match self.lookup(name, Mutability::ReadOnly) {
            Some((var, _)) => self.model.var(var, name.span),
            None => Term::error(name.span),
        }
    }

    /// The label that `name` stands for; otherwise reports that there is none.
    pub(super) fn label(&mut self, name: &Ident) -> Option<JumpTarget<'a>> {
        let target = self.scope.labels.get(&*name.name).copied();
        if target.is_none() {
            let known = self.scope.labels.keys().copied();
            let message = self.report.unknown("label", &name.name, known);
            self.report.consistency_error(name.span, message);
        }
        target
    }
}
