//! One copy of a macro's body: parameters replaced, declarations renamed, spans moved.

use rustc_hash::{FxHashMap, FxHashSet};

use super::names::Names;
use crate::ast::visit::{Visitor, walk_expr, walk_stmt};
use crate::ast::*;
use crate::source::Span;
use crate::syntax::limits;

/// How much the macros of a program have produced.
#[derive(Default)]
pub(super) struct Budget(usize);

impl Budget {
    pub(super) fn is_spent(&self) -> bool {
        self.0 > limits::EXPANSION
    }
}

/// The size of a tree, and the names that it mentions.
#[derive(Default)]
struct Measurer {
    size: usize,
    names: FxHashSet<Name>,
}

/// Long names, strings and numbers count as one node for each so many bytes.
const NODE_BYTES: usize = 32;

impl Visitor for Measurer {
    fn span(&mut self, _: &mut Span) {
        self.size += 1;
    }

    fn ident(&mut self, ident: &mut Ident) {
        self.size += 1 + ident.name.len() / NODE_BYTES;
        self.names.insert(ident.name.clone());
    }

    fn declaration(&mut self, ident: &mut Ident) {
        self.ident(ident);
    }

    fn text(&mut self, text: &mut Text) {
        self.size += 1 + text.value.len() / NODE_BYTES;
    }

    fn expr(&mut self, expr: &mut Expr) {
        if let ExprKind::Int(value) = &expr.kind {
            self.size += value.bits() as usize / 8 / NODE_BYTES;
        }
        walk_expr(self, expr);
    }
}

/// The labels that a body declares, which hold in all of it.
#[derive(Default)]
struct Labels(Vec<Name>);

impl Visitor for Labels {
    fn expr(&mut self, _: &mut Expr) {}

    fn stmt(&mut self, stmt: &mut Stmt) {
        if let StmtKind::Label(label, _) = &stmt.kind {
            self.0.push(label.name.clone());
        }
        walk_stmt(self, stmt);
    }
}

/// What a name in the body stands for.
#[derive(Clone)]
enum Meaning {
    /// The argument with this index.
    Param(usize),
    /// A declaration of the body, under this name.
    Declared(Name),
}

pub(super) struct Instance<'a, 'b> {
    /// Where the nodes of the body stand, if not in their own places.
    site: Option<Span>,
    /// Each argument with its size.
    args: Vec<(Expr, usize)>,
    /// The names in the arguments, which no declaration of the body may capture.
    avoid: FxHashSet<Name>,
    /// The names in the body, which no new name may capture.
    mentioned: FxHashSet<Name>,
    meanings: FxHashMap<Name, Meaning>,
    /// What the open scopes have overwritten in `meanings`.
    hidden: Vec<(Name, Option<Meaning>)>,
    names: &'a mut Names<'b>,
    budget: &'a mut Budget,
    error: Option<String>,
}

impl<'a, 'b> Instance<'a, 'b> {
    /// The body of `definition` for one use, or what is wrong with the macro there.
    pub(super) fn make(
        definition: &Macro,
        args: Vec<Expr>,
        site: Option<Span>,
        names: &'a mut Names<'b>,
        budget: &'a mut Budget,
    ) -> Result<MacroBody, String> {
        let mut body = definition.body.clone();
        let mut measurer = Measurer::default();
        let measure = |mut arg| {
            let before = measurer.size;
            measurer.expr(&mut arg);
            (arg, measurer.size - before)
        };
        let args = args.into_iter().map(measure).collect();
        let mut own = Measurer::default();
        visit(&mut own, &mut body);
        budget.0 += own.size;
        let params = definition.params.iter().flatten().enumerate();
        let mut instance = Instance {
            site,
            args,
            avoid: measurer.names,
            mentioned: own.names,
            meanings: params.map(|(at, param)| (param.name.clone(), Meaning::Param(at))).collect(),
            hidden: Vec::new(),
            names,
            budget,
            error: None,
        };
        let mut labels = Labels::default();
        visit(&mut labels, &mut body);
        for label in labels.0 {
            if !instance.meanings.contains_key(&label) {
                instance.declare(&label, Names::for_local);
            }
        }
        visit(&mut instance, &mut body);
        if instance.budget.is_spent() {
            let limit = limits::EXPANSION;
            return Err(format!("takes macro expansion past the limit of {limit} nodes"));
        }
        instance.error.map_or(Ok(body), Err)
    }

    /// Gives a declaration of the body its name, until the innermost scope closes.
    fn declare(
        &mut self,
        name: &Name,
        choose: fn(&mut Names<'b>, &Name, &FxHashSet<Name>) -> Name,
    ) -> Name {
        let mut chosen = choose(self.names, name, &self.avoid);
        while chosen != *name && self.mentioned.contains(&chosen) {
            chosen = choose(self.names, name, &self.avoid);
        }
        let before = self.meanings.insert(name.clone(), Meaning::Declared(chosen.clone()));
        self.hidden.push((name.clone(), before));
        chosen
    }

    fn scoped(&mut self, inside: impl FnOnce(&mut Self)) {
        let open = self.hidden.len();
        inside(self);
        for (name, before) in self.hidden.drain(open..).rev() {
            match before {
                Some(meaning) => self.meanings.insert(name, meaning),
                None => self.meanings.remove(&name),
            };
        }
    }

    /// A name where no variable can stand, so that only a parameter can change it.
    fn member_name(&mut self, ident: &mut Ident) {
        match self.meanings.get(&ident.name) {
            Some(Meaning::Param(_)) => self.ident(ident),
            _ => self.span(&mut ident.span),
        }
    }
}

fn visit(visitor: &mut impl Visitor, body: &mut MacroBody) {
    match body {
        MacroBody::Expr(expr) => visitor.expr(expr),
        MacroBody::Block(block) => visitor.block(block),
    }
}

impl Visitor for Instance<'_, '_> {
    fn span(&mut self, span: &mut Span) {
        *span = self.site.unwrap_or(*span);
    }

    fn ident(&mut self, ident: &mut Ident) {
        self.span(&mut ident.span);
        match self.meanings.get(&ident.name) {
            Some(Meaning::Declared(name)) => ident.name = name.clone(),
            Some(&Meaning::Param(at)) => match &self.args[at].0.kind {
                ExprKind::Var(name) => *ident = name.clone(),
                _ => {
                    let param = &ident.name;
                    self.error =
                        Some(format!("uses `{param}` as a name, so its argument must be a name"));
                }
            },
            None => {}
        }
    }

    fn declaration(&mut self, ident: &mut Ident) {
        ident.name = self.declare(&ident.name, Names::for_local);
        self.span(&mut ident.span);
    }

    fn binder(&mut self, mut names: Vec<&mut Ident>, scope: impl FnOnce(&mut Self)) {
        self.scoped(|this| {
            for ident in &mut names {
                ident.name = this.declare(&ident.name, Names::for_bound);
                this.span(&mut ident.span);
                this.names.enter(&ident.name);
            }
            scope(this);
            names.iter().for_each(|ident| this.names.leave(&ident.name));
        });
    }

    fn expr(&mut self, expr: &mut Expr) {
        match &mut expr.kind {
            ExprKind::Var(name) => {
                let Some(&Meaning::Param(at)) = self.meanings.get(&name.name) else {
                    return walk_expr(self, expr);
                };
                let (arg, size) = &self.args[at];
                self.budget.0 += size;
                if !self.budget.is_spent() {
                    *expr = arg.clone();
                }
            }
            ExprKind::Field(base, name) => {
                self.span(&mut expr.span);
                self.expr(base);
                self.member_name(name);
            }
            ExprKind::Call(name, args) => {
                self.span(&mut expr.span);
                self.member_name(name);
                args.iter_mut().for_each(|arg| self.expr(arg));
            }
            _ => walk_expr(self, expr),
        }
    }

    fn stmt(&mut self, stmt: &mut Stmt) {
        let StmtKind::Label(name, invariants) = &mut stmt.kind else {
            return walk_stmt(self, stmt);
        };
        self.span(&mut stmt.span);
        self.ident(name);
        invariants.iter_mut().for_each(|invariant| self.expr(invariant));
    }

    fn block(&mut self, block: &mut Block) {
        self.scoped(|this| visit::walk_block(this, block));
    }
}
