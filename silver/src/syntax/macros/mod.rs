//! Replaces each use of a macro by its body.
//!
//! This file finds the uses; `instance` makes one copy of a body, and `names` keeps what a body
//! declares from capturing or hiding anything. Arguments are expanded before the body they go into.

mod instance;
mod names;

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use self::instance::{Budget, Instance};
use self::names::Names;
use super::limits;
use super::parser::too_deep;
use crate::ast::visit::{Visitor, walk_expr, walk_member, walk_stmt};
use crate::ast::*;
use crate::source::{Diagnostic, Phase, Sources, Span};

const NO_MACRO: &str = "there is no such macro, and a call needs `()`";

type Macros = FxHashMap<Name, Macro>;

fn error(span: Span, message: String, related: Span, note: &str) -> Diagnostic {
    let related = vec![(related, note.to_owned())];
    Diagnostic { phase: Phase::Parser, span, message, related }
}

/// Expands every macro of `program` and removes the definitions.
///
/// As in Viper, what comes from an expression macro gets the span of the outermost use, while
/// statements and arguments keep their own. `sources` learns of the uses.
/// A member whose macros fail is reported and left out.
pub fn expand(program: &mut Program, sources: &mut Sources) -> Vec<Diagnostic> {
    let mut definitions = Definitions::default();
    let is_macro = |member: &mut Member| matches!(member.kind, MemberKind::Macro(_));
    for member in program.members.extract_if(.., is_macro) {
        if let MemberKind::Macro(definition) = member.kind {
            definitions.add(definition);
        }
    }
    let Definitions { macros: global, mut diagnostics, .. } = definitions;
    let members = names::of_members(program);
    for definition in global.values() {
        if let Some(&other) = members.get(&definition.name.name) {
            let message = format!("the macro `{}` has the name of a member", definition.name.name);
            diagnostics.push(error(definition.name.span, message, other, "the member is here"));
        }
    }
    let mut budget = Budget::default();
    program.members.retain_mut(|member| {
        let mut local = Definitions::default();
        if let MemberKind::Method(Method { body: Some(body), .. }) = &mut member.kind {
            local.block(body);
        }
        diagnostics.append(&mut local.diagnostics);
        if global.is_empty() && local.macros.is_empty() && !local.has_bare_name {
            return true;
        }
        if budget.is_spent() {
            return false;
        }
        let mut expander = Expander {
            global: &global,
            local: &local.macros,
            names: Names::of(member, &members),
            active: FxHashSet::default(),
            depth: 0,
            budget: &mut budget,
            sources,
            failure: None,
        };
        walk_member(&mut expander, member);
        expander.failure.map(|failure| diagnostics.push(failure)).is_none()
    });
    diagnostics.sort_by_key(|diagnostic| diagnostic.span);
    diagnostics
}

/// Takes the definitions out of statements. One in a method holds in all of that method.
#[derive(Default)]
struct Definitions {
    macros: Macros,
    has_bare_name: bool,
    diagnostics: Vec<Diagnostic>,
}

impl Definitions {
    fn add(&mut self, mut definition: Macro) {
        let Ident { name, span } = definition.name.clone();
        if let MacroBody::Block(body) = &mut definition.body {
            let mut inner = Definitions::default();
            inner.block(body);
            self.diagnostics.extend(inner.macros.values().map(|inner| {
                let message = "a macro cannot be defined inside another".to_owned();
                error(inner.name.span, message, span, "the outer macro is here")
            }));
        }
        match self.macros.entry(name) {
            Entry::Vacant(entry) => drop(entry.insert(definition)),
            Entry::Occupied(entry) => {
                let message = format!("the macro `{}` is defined twice", entry.key());
                let first = entry.get().name.span;
                self.diagnostics.push(error(span, message, first, "it is also defined here"));
            }
        }
    }
}

impl Visitor for Definitions {
    fn expr(&mut self, _: &mut Expr) {}

    fn stmt(&mut self, stmt: &mut Stmt) {
        self.has_bare_name |= matches!(stmt.kind, StmtKind::Bare(_));
        if !matches!(stmt.kind, StmtKind::Macro(_)) {
            return walk_stmt(self, stmt);
        }
        let nothing = StmtKind::Block(Block { stmts: Vec::new(), span: stmt.span });
        if let StmtKind::Macro(definition) = std::mem::replace(&mut stmt.kind, nothing) {
            self.add(*definition);
        }
    }

    fn block(&mut self, block: &mut Block) {
        block.stmts.retain_mut(|stmt| {
            let keep = !matches!(stmt.kind, StmtKind::Macro(_));
            self.stmt(stmt);
            keep
        });
    }
}

/// Expands the macros of one member, up to the first failure.
struct Expander<'a> {
    global: &'a Macros,
    local: &'a Macros,
    names: Names<'a>,
    /// The macros whose bodies are being expanded.
    active: FxHashSet<Name>,
    depth: usize,
    budget: &'a mut Budget,
    sources: &'a mut Sources,
    failure: Option<Diagnostic>,
}

/// A use of a macro: its name, its arguments if it has parentheses, and its span.
struct Use<'a> {
    definition: &'a Macro,
    args: Option<Vec<Expr>>,
    span: Span,
}

impl<'a> Expander<'a> {
    fn lookup(&self, name: &Ident) -> Option<&'a Macro> {
        self.local.get(&name.name).or_else(|| self.global.get(&name.name))
    }

    /// Takes `expr` apart if it uses a macro.
    fn as_use(&self, expr: &mut Expr) -> Option<Use<'a>> {
        let (definition, args) = match &mut expr.kind {
            ExprKind::Var(name) => (self.lookup(name)?, None),
            ExprKind::Call(name, args) => (self.lookup(name)?, Some(std::mem::take(args))),
            _ => return None,
        };
        Some(Use { definition, args, span: expr.span })
    }

    fn fail(&mut self, used: &Use, complaint: &str) {
        let name = &used.definition.name;
        let message = format!("the macro `{}` {complaint}", name.name);
        self.failure.get_or_insert(error(used.span, message, name.span, "it is defined here"));
    }

    /// Runs `visit` at `levels` further down, unless that is too deep or expansion has failed.
    fn nested(&mut self, span: Span, levels: usize, visit: impl FnOnce(&mut Self)) {
        self.depth += levels;
        if self.depth > limits::NESTING {
            self.failure.get_or_insert_with(|| too_deep(span));
        } else if self.failure.is_none() {
            visit(self);
        }
        self.depth -= levels;
    }

    /// The body for this use, with every macro in it expanded too.
    fn body(&mut self, mut used: Use) -> Option<MacroBody> {
        let Macro { name, params, .. } = used.definition;
        if let Some(complaint) = mismatch(params.as_deref(), used.args.as_deref()) {
            self.fail(&used, &complaint);
        } else if self.active.contains(&name.name) {
            self.fail(&used, "is recursive, so its expansion would never end");
        }
        let mut args = used.args.take().unwrap_or_default();
        for arg in &mut args {
            // The name of a macro that is no value may still be applied in the body.
            let named = if let ExprKind::Var(name) = &arg.kind { self.lookup(name) } else { None };
            if named.is_none_or(|it| it.params.is_none() && matches!(it.body, MacroBody::Expr(_))) {
                self.expr(arg);
            }
        }
        if self.failure.is_some() {
            return None;
        }
        self.sources.note_macro_use(used.span, name.span);
        let mut site = Some(used.span);
        if let MacroBody::Block(block) = &used.definition.body
            && !self.sources.statements_stand_at_use
        {
            self.sources.note_macro_body(used.span, name.span, block.span);
            site = None;
        }
        let made = Instance::make(used.definition, args, site, &mut self.names, self.budget);
        let mut body = made.map_err(|complaint| self.fail(&used, &complaint)).ok()?;
        self.active.insert(name.name.clone());
        match &mut body {
            MacroBody::Expr(expr) => self.expr(expr),
            MacroBody::Block(block) => self.nested(used.span, 1, |this| this.block(block)),
        }
        self.active.remove(&name.name);
        Some(body)
    }

    /// The statements for `stmt`, if it uses a macro.
    fn statements(&mut self, stmt: &mut Stmt) -> Option<Block> {
        let used = match &mut stmt.kind {
            StmtKind::Assign(targets, Rhs::Expr(call)) if targets.is_empty() => {
                self.as_use(call)?
            }
            StmtKind::Bare(name) => {
                let Some(definition) = self.lookup(name) else {
                    let advice = super::parser::advice_on_statement(&name.name);
                    let advice = advice.as_deref().unwrap_or(NO_MACRO);
                    let message = format!("`{}` is not a statement: {advice}", name.name);
                    self.failure.get_or_insert(Diagnostic::new(Phase::Parser, name.span, message));
                    return None;
                };
                Use { definition, args: None, span: stmt.span }
            }
            _ => return None,
        };
        if let MacroBody::Expr(_) = used.definition.body {
            self.fail(&used, "is an expression, but a statement is needed here");
        }
        match self.body(used)? {
            MacroBody::Block(block) => Some(block),
            MacroBody::Expr(_) => None,
        }
    }
}

/// What is wrong with passing `args` for `params`.
fn mismatch(params: Option<&[Ident]>, args: Option<&[Expr]>) -> Option<String> {
    let count = |n: usize| format!("{n} argument{}", if n == 1 { "" } else { "s" });
    match (params.map(<[_]>::len), args.map(<[_]>::len)) {
        (None, Some(_)) => Some("has no parameters, so it is used without parentheses".to_owned()),
        (Some(n), None) => Some(format!("must be followed by {} in parentheses", count(n))),
        (Some(n), Some(given)) if n != given => Some(format!("takes {}, not {given}", count(n))),
        _ => None,
    }
}

impl Visitor for Expander<'_> {
    fn binder(&mut self, names: Vec<&mut Ident>, scope: impl FnOnce(&mut Self)) {
        names.iter().for_each(|it| self.names.enter(&it.name));
        scope(self);
        names.iter().for_each(|it| self.names.leave(&it.name));
    }

    fn expr(&mut self, expr: &mut Expr) {
        self.nested(expr.span, 1, |this| {
            let Some(used) = this.as_use(expr) else { return walk_expr(this, expr) };
            if let MacroBody::Block(_) = used.definition.body {
                this.fail(&used, "is a statement, but an expression is needed here");
            }
            if let Some(MacroBody::Expr(body)) = this.body(used) {
                expr.kind = body.kind;
            }
        });
    }

    /// Expands a use that stands under an annotation. `block` splices in all other uses.
    fn stmt(&mut self, stmt: &mut Stmt) {
        let levels = if let StmtKind::If(branches, _) = &stmt.kind { branches.len() } else { 1 };
        self.nested(stmt.span, levels, |this| match this.statements(stmt) {
            Some(block) => stmt.kind = StmtKind::Block(block),
            None => walk_stmt(this, stmt),
        });
    }

    fn block(&mut self, block: &mut Block) {
        for mut stmt in std::mem::take(&mut block.stmts) {
            match self.statements(&mut stmt) {
                Some(body) => block.stmts.extend(body.stmts),
                None => {
                    self.stmt(&mut stmt);
                    block.stmts.push(stmt);
                }
            }
        }
    }
}
