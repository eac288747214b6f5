//! The words for the terms of one scene.

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ast::{Binding, Expr, Ident, TypeKind};
use smt::{Sort, Symbol, Term};

use crate::view::{View, stem};

/// What the values of a scene are called.
#[derive(Clone, Default)]
pub struct Names {
    /// The terms that are written as a whole, such as the value of `x` or of `x.f`.
    pub atoms: FxHashMap<Term, String>,
    /// The maps that give the values of a field, now or at the time `old` or `old[label]`.
    pub(super) fields: FxHashMap<Symbol, (String, Option<String>)>,
    /// The values in the present heap, and in earlier ones with their `old`.
    pub(super) heaps: Vec<(Option<String>, FxHashSet<Term>)>,
    pub(super) types: FxHashMap<Sort, String>,
    /// The names of the variables in scope, which no further bound variable should take.
    pub(super) taken: FxHashSet<String>,
    /// For each bound variable of the expression in hand, the name that its term had before.
    hidden: Vec<Option<String>>,
    invented: FxHashMap<Term, String>,
    /// How often something was written that the program has no words for.
    pub(super) unnamed: usize,
    /// Whether to write `0 <= i && i < 3`, whichever constants that takes.
    pub(super) half_open: bool,
}

impl Names {
    /// An expression for a term, if the program has words for all of it.
    pub fn in_program_terms(&mut self, view: &View, term: Term) -> Option<Expr> {
        let (before, invented) = (self.unnamed, self.invented.clone());
        let expr = self.expr(view, term);
        self.invented = invented;
        (self.unnamed == before).then_some(expr)
    }

    /// A name such as `x@1`, for a value that nothing holds any more.
    pub(super) fn invent(&mut self, view: &View, term: Term) -> Expr {
        self.unnamed += 1;
        let prefix =
            format!("{}@", view.stem_of(term).filter(|it| !it.contains('.')).unwrap_or("value"));
        let args = if view.is_closed(term) { &[] } else { view.args(term) };
        let args = self.exprs(view, args);
        let number = self.invented.values().filter(|name| name.starts_with(&prefix)).count() + 1;
        let name = self.invented.entry(term).or_insert(format!("{prefix}{number}"));
        if args.is_empty() { Expr::name(name) } else { Expr::call(name, args) }
    }

    /// Names a bound variable until [`undeclare`](Self::undeclare), and gives its declaration.
    /// It gets the `preferred` name if that is free.
    pub(super) fn declare(&mut self, view: &View, var: Term, preferred: Option<&str>) -> Binding {
        let sort = view.sort(var);
        let letters = if sort == Sort::INT { ["i", "j", "k"] } else { ["r", "q", "u"] };
        let numbered = (1..).map(|number| format!("{}{number}", letters[0]));
        let mut names = preferred.into_iter().chain(letters).map(String::from).chain(numbered);
        let name = names.find(|name| self.taken.insert(name.clone())).unwrap_or_default();
        self.hidden.push(self.atoms.insert(var, name.clone()));
        let ty = self.types.get(&sort).map_or(stem(view.sort_name(sort)), String::as_str);
        let ty = TypeKind::Named(Ident::unplaced(ty), Vec::new());
        Binding { name: Ident::unplaced(&name), ty: ty.into() }
    }

    /// Ends the scope of the variables that were declared last.
    pub fn undeclare(&mut self, vars: &[Term]) {
        for var in vars.iter().rev() {
            self.atoms.remove(var).map(|name| self.taken.remove(&name));
            self.atoms.extend(self.hidden.pop().flatten().map(|name| (*var, name)));
        }
    }
}
