//! Which declaration each name stands for, in the text as it was written.
//!
//! This serves editors, so it takes a tree whose macros are not expanded, and any tree at all: a name
//! that stands for nothing is left out. The checker does not rely on it.

use rustc_hash::FxHashMap;

use crate::ast::visit::{Visitor, walk_block, walk_expr, walk_member, walk_stmt, walk_type};
use crate::ast::*;
use crate::source::{FileId, Span};

/// What a [`Symbol`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A field.
    Field,
    /// A method.
    Method,
    /// A function, of a domain or not.
    Function,
    /// A predicate.
    Predicate,
    /// A domain.
    Domain,
    /// An algebraic data type.
    Adt,
    /// A constructor.
    Constructor,
    /// An argument of a constructor.
    Destructor,
    /// A named axiom.
    Axiom,
    /// A macro.
    Macro,
    /// A type parameter.
    TypeParameter,
    /// A parameter, a result, or a local or bound variable.
    Variable,
    /// A label.
    Label,
}

/// Something that is declared.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// Its name, in its declaration.
    pub name: Ident,
    /// What it is.
    pub kind: Kind,
    /// The whole declaration.
    pub extent: Span,
    /// The symbol whose declaration this one is part of.
    pub parent: Option<usize>,
}

/// The declarations of a program, and every place that names one.
#[derive(Debug, Default)]
pub struct Index {
    /// The declarations.
    pub symbols: Vec<Symbol>,
    /// Each name with the index of its symbol, in source order. A name that is free in a macro is
    /// here once for each variable that it stands for. In `isNil`, the name is `Nil`.
    pub occurrences: Vec<(Span, usize)>,
}

impl Index {
    /// Indexes what [`gather`](super::gather) returned, and leaves it as it is.
    pub fn new(program: &mut Program) -> Index {
        let mut resolver = Resolver::default();
        let owners: Vec<_> =
            program.members.iter().map(|it| resolver.declare_globals(it)).collect();
        let mut members: Vec<_> = program.members.iter_mut().zip(owners).collect();
        members.sort_by_key(|(member, _)| !matches!(member.kind, MemberKind::Macro(_)));
        for (member, owner) in members {
            resolver.owner = owner;
            resolver.member(member);
        }
        let mut index = resolver.index;
        index.occurrences.sort_unstable();
        index.occurrences.dedup();
        index
    }

    /// The name that the byte `offset` of a file is in or just behind, and its symbol.
    pub fn at(&self, file: FileId, offset: u32) -> Option<(Span, usize)> {
        let after =
            self.occurrences.partition_point(|it| (it.0.file, it.0.start) <= (file, offset));
        let last = self.occurrences[..after].last().copied();
        last.filter(|(span, _)| span.file == file && offset <= span.end)
    }

    /// Every place that names a symbol, its declaration included.
    pub fn places(&self, symbol: usize) -> impl Iterator<Item = Span> {
        self.occurrences.iter().filter(move |it| it.1 == symbol).map(|it| it.0)
    }
}

/// What a macro's body shares with the code around each of its uses.
#[derive(Clone, Default)]
struct MacroNames {
    /// The names that it uses and nothing declares.
    free: Vec<Ident>,
    /// What it declares.
    declared: std::ops::Range<usize>,
}

type Names = FxHashMap<Name, usize>;

#[derive(Default)]
struct Resolver {
    index: Index,
    globals: Names,
    destructors: Names,
    macros: FxHashMap<usize, MacroNames>,
    /// The symbol of the current member.
    owner: Option<usize>,
    locals: Names,
    /// The locals in order of declaration, each with what it hides.
    scope: Vec<(Name, Option<usize>)>,
    /// Labels and macros, which a member can use before it declares them, and the names that the
    /// macros it uses declare.
    anywhere: Names,
    /// The names that wait for `anywhere` to be complete.
    deferred: Vec<Ident>,
    /// From the name of a variable that is about to be declared to its name and type.
    bindings: FxHashMap<Span, Span>,
}

impl Resolver {
    fn add(&mut self, name: &Ident, kind: Kind, extent: Span) -> usize {
        let symbol = self.index.symbols.len();
        self.index.symbols.push(Symbol { name: name.clone(), kind, extent, parent: self.owner });
        self.index.occurrences.push((name.span, symbol));
        symbol
    }

    fn global(&mut self, name: &Ident, kind: Kind, extent: Span) -> usize {
        let symbol = self.add(name, kind, extent);
        self.globals.entry(name.name.clone()).or_insert(symbol);
        symbol
    }

    fn local(&mut self, name: &Ident, kind: Kind) {
        let extent = self.bindings.remove(&name.span).unwrap_or(name.span);
        let symbol = self.add(name, kind, extent);
        self.scope.push((name.name.clone(), self.locals.insert(name.name.clone(), symbol)));
    }

    fn expect(&mut self, bindings: &[Binding]) {
        self.bindings.extend(bindings.iter().map(|it| (it.name.span, it.span())));
    }

    /// Declares a member's global names, and gives its own symbol.
    fn declare_globals(&mut self, member: &Member) -> Option<usize> {
        self.owner = None;
        let (name, kind) = match &member.kind {
            MemberKind::Import(_) => return None,
            MemberKind::Fields(fields) => {
                for field in fields {
                    let extent = if fields.len() == 1 { member.span } else { field.span() };
                    self.global(&field.name, Kind::Field, extent);
                }
                return None;
            }
            MemberKind::Macro(it) => (&it.name, Kind::Macro),
            MemberKind::Method(it) => (&it.name, Kind::Method),
            MemberKind::Function(it) => (&it.name, Kind::Function),
            MemberKind::Predicate(it) => (&it.name, Kind::Predicate),
            MemberKind::Domain(it) => (&it.name, Kind::Domain),
            MemberKind::Adt(it) => (&it.name, Kind::Adt),
        };
        self.owner = Some(self.global(name, kind, member.span));
        if let MemberKind::Domain(domain) = &member.kind {
            for function in &domain.functions {
                self.global(&function.name, Kind::Function, function.span);
            }
            for axiom in &domain.axioms {
                axiom.name.iter().for_each(|name| _ = self.add(name, Kind::Axiom, axiom.span));
            }
        } else if let MemberKind::Adt(adt) = &member.kind {
            for constructor in &adt.constructors {
                self.global(&constructor.name, Kind::Constructor, constructor.span);
                for field in &constructor.fields {
                    let symbol = self.add(&field.name, Kind::Destructor, field.span());
                    self.destructors.entry(field.name.name.clone()).or_insert(symbol);
                }
            }
        }
        self.owner
    }

    fn member(&mut self, member: &mut Member) {
        match &member.kind {
            MemberKind::Method(Method { params, results, .. }) => {
                self.expect(params);
                self.expect(results);
            }
            MemberKind::Function(Function { params, .. })
            | MemberKind::Predicate(Predicate { params, .. }) => self.expect(params),
            _ => {}
        }
        self.scoped(|this| match (&mut member.kind, this.owner) {
            (MemberKind::Macro(definition), Some(symbol)) => this.definition(symbol, definition),
            (MemberKind::Domain(domain), _) => this.domain(domain),
            (MemberKind::Adt(adt), _) => this.adt(adt),
            _ => walk_member(this, member),
        });
        let anywhere = std::mem::take(&mut self.anywhere);
        for name in self.deferred.drain(..) {
            self.index.occurrences.extend(anywhere.get(&name.name).map(|&it| (name.span, it)));
        }
    }

    fn domain(&mut self, domain: &mut Domain) {
        domain.type_params.iter().for_each(|name| self.local(name, Kind::TypeParameter));
        for function in &mut domain.functions {
            function.params.iter_mut().for_each(|param| walk_type(self, &mut param.ty));
            walk_type(self, &mut function.result);
        }
        domain.axioms.iter_mut().for_each(|axiom| self.expr(&mut axiom.body));
    }

    fn adt(&mut self, adt: &mut Adt) {
        adt.type_params.iter().for_each(|name| self.local(name, Kind::TypeParameter));
        for field in adt.constructors.iter_mut().flat_map(|it| &mut it.fields) {
            walk_type(self, &mut field.ty);
        }
        for derive in &mut adt.derives {
            derive.ty.iter_mut().for_each(|ty| walk_type(self, ty));
            derive.without.iter_mut().for_each(|name| self.selector(name));
        }
    }

    fn definition(&mut self, symbol: usize, definition: &mut Macro) {
        self.scoped(|this| {
            definition.params.iter().flatten().for_each(|name| this.local(name, Kind::Variable));
            let (first, waiting) = (this.index.symbols.len(), this.deferred.len());
            match &mut definition.body {
                MacroBody::Expr(body) => this.expr(body),
                MacroBody::Block(body) => this.block(body),
            }
            let mut free = this.deferred[waiting..].to_vec();
            free.sort_unstable_by_key(|name| name.span);
            free.dedup();
            this.macros
                .insert(symbol, MacroNames { free, declared: first..this.index.symbols.len() });
        });
    }

    fn scoped(&mut self, inside: impl FnOnce(&mut Self)) {
        let height = self.scope.len();
        inside(self);
        for (name, hidden) in self.scope.drain(height..).rev() {
            match hidden {
                Some(symbol) => self.locals.insert(name, symbol),
                None => self.locals.remove(&name),
            };
        }
    }

    /// The name after a dot.
    fn selector(&mut self, name: &mut Ident) {
        let of_kind = |name: &str, kind| {
            self.globals.get(name).copied().filter(|&it| self.index.symbols[it].kind == kind)
        };
        let field = of_kind(&name.name, Kind::Field).or(self.destructors.get(&name.name).copied());
        let constructor =
            name.name.strip_prefix("is").and_then(|it| of_kind(it, Kind::Constructor));
        let is_parameter = self.locals.get(&name.name).is_some_and(|&it| self.is_untyped(it));
        match (field, constructor) {
            (Some(field), _) if !is_parameter => self.index.occurrences.push((name.span, field)),
            (None, Some(constructor)) => {
                let span = Span { start: name.span.start + 2, ..name.span };
                self.index.occurrences.push((span, constructor));
            }
            _ => self.ident(name),
        }
    }

    /// Links the free and the declared names of a macro's body to the scope of one of its uses.
    fn use_macro(&mut self, symbol: usize) {
        let Some(MacroNames { free, declared }) = self.macros.get(&symbol).cloned() else { return };
        for name in free {
            match self.locals.get(&name.name) {
                Some(&local) => self.index.occurrences.push((name.span, local)),
                None => self.deferred.push(name),
            }
        }
        for leaked in declared {
            self.anywhere.entry(self.index.symbols[leaked].name.name.clone()).or_insert(leaked);
        }
    }

    fn label(&mut self, name: &mut Ident) {
        match self.locals.get(&name.name) {
            Some(&local) if self.is_untyped(local) => self.ident(name),
            _ => self.deferred.push(name.clone()),
        }
    }

    /// Whether a variable is declared by its name alone, as a macro's parameter is.
    fn is_untyped(&self, symbol: usize) -> bool {
        self.index.symbols[symbol].extent == self.index.symbols[symbol].name.span
    }
}

impl Visitor for Resolver {
    fn ident(&mut self, name: &mut Ident) {
        let scopes = [&self.locals, &self.globals, &self.anywhere];
        match scopes.iter().find_map(|names| names.get(&name.name)).copied() {
            Some(symbol) => {
                self.index.occurrences.push((name.span, symbol));
                self.use_macro(symbol);
            }
            None => self.deferred.push(name.clone()),
        }
    }

    fn type_name(&mut self, name: &mut Ident) {
        let is_type = |symbol: &&usize| self.index.symbols[**symbol].kind == Kind::TypeParameter;
        let symbol = self.locals.get(&name.name).filter(is_type).or(self.globals.get(&name.name));
        self.index.occurrences.extend(symbol.map(|&symbol| (name.span, symbol)));
    }

    fn declaration(&mut self, name: &mut Ident) {
        self.local(name, Kind::Variable);
    }

    fn binder(&mut self, names: Vec<&mut Ident>, scope: impl FnOnce(&mut Self)) {
        self.scoped(|this| {
            names.into_iter().for_each(|name| this.declaration(name));
            scope(this);
        });
    }

    fn block(&mut self, block: &mut Block) {
        self.scoped(|this| walk_block(this, block));
    }

    fn stmt(&mut self, stmt: &mut Stmt) {
        match &mut stmt.kind {
            StmtKind::Var(vars, _) => self.expect(vars),
            StmtKind::Quasihavoc(it) => self.expect(&it.vars),
            StmtKind::Goto(name) => return self.label(name),
            StmtKind::Label(name, invariants) => {
                let symbol = self.add(name, Kind::Label, stmt.span);
                self.anywhere.insert(name.name.clone(), symbol);
                return invariants.iter_mut().for_each(|invariant| self.expr(invariant));
            }
            StmtKind::Macro(definition) => {
                let symbol = self.add(&definition.name, Kind::Macro, stmt.span);
                self.anywhere.insert(definition.name.name.clone(), symbol);
                return self.definition(symbol, definition);
            }
            _ => {}
        }
        walk_stmt(self, stmt);
    }

    fn expr(&mut self, expr: &mut Expr) {
        match &mut expr.kind {
            ExprKind::Quantifier(it) => self.expect(&it.vars),
            ExprKind::ForPerm(it) => self.expect(&it.vars),
            ExprKind::Field(base, name) => {
                self.selector(name);
                return self.expr(base);
            }
            ExprKind::Old(Some(label), inner) => {
                self.label(label);
                return self.expr(inner);
            }
            _ => {}
        }
        walk_expr(self, expr);
    }
}
