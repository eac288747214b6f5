//! One traversal of the tree, in source order, for passes that rewrite it in place.

use super::*;

/// A pass over the tree. Each method's default goes on into the children, through the `walk`
/// function of the same name.
pub trait Visitor: Sized {
    /// Every span of the tree.
    fn span(&mut self, _span: &mut Span) {}

    /// A name that refers to something, or that declares anything but a variable or a label.
    fn ident(&mut self, ident: &mut Ident) {
        self.span(&mut ident.span);
    }

    /// The name of a parameter, a result, a local variable or a label, where it is declared.
    fn declaration(&mut self, ident: &mut Ident) {
        self.span(&mut ident.span);
    }

    /// The variables of a quantifier, `let`, `forperm` or `quasihavocall`; `scope` visits what
    /// they are bound in.
    fn binder(&mut self, names: Vec<&mut Ident>, scope: impl FnOnce(&mut Self)) {
        for name in names {
            self.declaration(name);
        }
        scope(self);
    }

    /// The name of a domain, a data type or a type parameter, in a type.
    fn type_name(&mut self, ident: &mut Ident) {
        self.span(&mut ident.span);
    }

    /// A string.
    fn text(&mut self, text: &mut Text) {
        self.span(&mut text.span);
    }

    /// An expression.
    fn expr(&mut self, expr: &mut Expr) {
        walk_expr(self, expr);
    }

    /// A statement.
    fn stmt(&mut self, stmt: &mut Stmt) {
        walk_stmt(self, stmt);
    }

    /// A block.
    fn block(&mut self, block: &mut Block) {
        walk_block(self, block);
    }
}

impl Program {
    /// The program with every span set to the default, for comparing trees by shape alone.
    pub fn without_spans(mut self) -> Program {
        struct Eraser;
        impl Visitor for Eraser {
            fn span(&mut self, span: &mut Span) {
                *span = Span::default();
            }
        }
        self.members.iter_mut().for_each(|member| walk_member(&mut Eraser, member));
        self
    }
}

/// Visits the parts of a member.
pub fn walk_member(v: &mut impl Visitor, member: &mut Member) {
    annotations(v, &mut member.annotations);
    v.span(&mut member.span);
    match &mut member.kind {
        MemberKind::Import(Import::Local(path) | Import::Standard(path)) => v.text(path),
        MemberKind::Macro(definition) => walk_macro(v, definition),
        MemberKind::Fields(list) => fields(v, list),
        MemberKind::Method(method) => {
            v.ident(&mut method.name);
            variables(v, &mut method.params);
            variables(v, &mut method.results);
            contract(v, &mut method.contract);
            method.body.iter_mut().for_each(|body| v.block(body));
        }
        MemberKind::Function(function) => {
            v.ident(&mut function.name);
            variables(v, &mut function.params);
            walk_type(v, &mut function.result);
            contract(v, &mut function.contract);
            exprs(v, &mut function.body);
        }
        MemberKind::Predicate(predicate) => {
            v.ident(&mut predicate.name);
            variables(v, &mut predicate.params);
            exprs(v, &mut predicate.body);
        }
        MemberKind::Domain(it) => domain(v, it),
        MemberKind::Adt(it) => adt(v, it),
    }
}

fn domain(v: &mut impl Visitor, domain: &mut Domain) {
    v.ident(&mut domain.name);
    idents(v, &mut domain.type_params);
    for (backend, text) in &mut domain.interpretations {
        v.ident(backend);
        v.text(text);
    }
    for function in &mut domain.functions {
        annotations(v, &mut function.annotations);
        v.span(&mut function.span);
        v.ident(&mut function.name);
        for param in &mut function.params {
            idents(v, &mut param.name);
            walk_type(v, &mut param.ty);
        }
        walk_type(v, &mut function.result);
        function.interpretation.iter_mut().for_each(|text| v.text(text));
    }
    for axiom in &mut domain.axioms {
        annotations(v, &mut axiom.annotations);
        v.span(&mut axiom.span);
        idents(v, &mut axiom.name);
        v.expr(&mut axiom.body);
    }
}

fn adt(v: &mut impl Visitor, adt: &mut Adt) {
    v.ident(&mut adt.name);
    idents(v, &mut adt.type_params);
    for constructor in &mut adt.constructors {
        annotations(v, &mut constructor.annotations);
        v.span(&mut constructor.span);
        v.ident(&mut constructor.name);
        fields(v, &mut constructor.fields);
    }
    for derive in &mut adt.derives {
        v.span(&mut derive.span);
        v.ident(&mut derive.name);
        derive.ty.iter_mut().for_each(|it| walk_type(v, it));
        idents(v, &mut derive.without);
    }
}

fn walk_macro(v: &mut impl Visitor, definition: &mut Macro) {
    v.ident(&mut definition.name);
    idents(v, definition.params.iter_mut().flatten());
    match &mut definition.body {
        MacroBody::Expr(body) => v.expr(body),
        MacroBody::Block(body) => v.block(body),
    }
}

/// Visits the statements of a block.
pub fn walk_block(v: &mut impl Visitor, block: &mut Block) {
    v.span(&mut block.span);
    block.stmts.iter_mut().for_each(|stmt| v.stmt(stmt));
}

/// Visits the parts of a statement.
pub fn walk_stmt(v: &mut impl Visitor, stmt: &mut Stmt) {
    use StmtKind::*;
    v.span(&mut stmt.span);
    match &mut stmt.kind {
        Var(vars, value) => {
            variables(v, vars);
            value.iter_mut().for_each(|value| rhs(v, value));
        }
        Assign(targets, value) => {
            exprs(v, targets);
            rhs(v, value);
        }
        Inhale(e) | Exhale(e) | Assert(e) | Assume(e) | Refute(e) | Fold(e) | Unfold(e)
        | Apply(e) => v.expr(e),
        Package(wand, script) => {
            v.expr(wand);
            script.iter_mut().for_each(|script| v.block(script));
        }
        If(branches, otherwise) => {
            for branch in branches {
                v.span(&mut branch.span);
                v.expr(&mut branch.condition);
                v.block(&mut branch.body);
            }
            otherwise.iter_mut().for_each(|otherwise| v.block(otherwise));
        }
        While(it) => {
            v.expr(&mut it.condition);
            exprs(v, &mut it.invariants);
            decreases(v, &mut it.decreases);
            v.block(&mut it.body);
        }
        Label(name, invariants) => {
            v.declaration(name);
            exprs(v, invariants);
        }
        Goto(name) | Bare(name) => v.ident(name),
        Quasihavoc(it) => {
            let (condition, resource) = (&mut it.condition, &mut it.resource);
            bind(v, &mut it.vars, |v| exprs(v, condition.iter_mut().chain([resource])));
        }
        Block(block) => v.block(block),
        Annotated(it, stmt) => {
            annotation(v, it);
            v.stmt(stmt);
        }
        Macro(definition) => walk_macro(v, definition),
    }
}

/// Visits the parts of an expression.
pub fn walk_expr(v: &mut impl Visitor, expr: &mut Expr) {
    use ExprKind::*;
    v.span(&mut expr.span);
    match &mut expr.kind {
        Bool(_) | Int(_) | Null | Result | Write | NoPerm | Wildcard | Epsilon => {}
        Var(name) => v.ident(name),
        Call(name, args) | PredicateInstance(name, args) => {
            v.ident(name);
            exprs(v, args);
        }
        Field(base, name) => {
            v.expr(base);
            v.ident(name);
        }
        Unary(_, a) | Perm(a) => v.expr(a),
        Binary(_, a, b)
        | Index(a, b)
        | Range(a, b)
        | Unfolding(a, b)
        | Applying(a, b)
        | Asserting(a, b)
        | InhaleExhale(a, b) => exprs(v, [&mut **a, b]),
        Cond(a, b, c) | Update(a, b, c) => exprs(v, [&mut **a, b, c]),
        And(all) | Or(all) => exprs(v, all),
        Chain(first, rest) => {
            v.expr(first);
            exprs(v, rest.iter_mut().map(|(_, next)| next));
        }
        Slice(base, from, to) => {
            v.expr(base);
            exprs(v, from.as_deref_mut().into_iter().chain(to.as_deref_mut()));
        }
        Collection(_, element, all) => {
            element.iter_mut().for_each(|element| walk_type(v, element));
            exprs(v, all);
        }
        Map(types, entries) => {
            types.iter_mut().for_each(|types| map_types(v, types));
            exprs(v, entries.iter_mut().flat_map(|(key, value)| [key, value]));
        }
        Ascription(inner, it) => {
            v.expr(inner);
            walk_type(v, it);
        }
        Old(label, inner) => {
            idents(v, label);
            v.expr(inner);
        }
        Let(it) => {
            v.expr(&mut it.value);
            v.binder(vec![&mut it.name], |v| v.expr(&mut it.body));
        }
        Quantifier(it) => bind(v, &mut it.vars, |v| {
            for trigger in &mut it.triggers {
                v.span(&mut trigger.span);
                exprs(v, &mut trigger.terms);
            }
            v.expr(&mut it.body);
        }),
        ForPerm(it) => bind(v, &mut it.vars, |v| exprs(v, [&mut it.resource, &mut it.body])),
        Acc(location, amount) => {
            v.expr(location);
            exprs(v, amount.as_deref_mut());
        }
        Annotated(it, inner) => {
            annotation(v, it);
            v.expr(inner);
        }
    }
}

fn bind<V: Visitor>(v: &mut V, vars: &mut [Binding], scope: impl FnOnce(&mut V)) {
    vars.iter_mut().for_each(|var| walk_type(v, &mut var.ty));
    v.binder(vars.iter_mut().map(|var| &mut var.name).collect(), scope);
}

fn exprs<'a>(v: &mut impl Visitor, exprs: impl IntoIterator<Item = &'a mut Expr>) {
    for expr in exprs {
        v.expr(expr);
    }
}

fn idents<'a>(v: &mut impl Visitor, idents: impl IntoIterator<Item = &'a mut Ident>) {
    idents.into_iter().for_each(|ident| v.ident(ident));
}

fn rhs(v: &mut impl Visitor, rhs: &mut Rhs) {
    match rhs {
        Rhs::Expr(value) => v.expr(value),
        Rhs::New(fields, span) => {
            v.span(span);
            idents(v, fields.iter_mut().flatten());
        }
    }
}

fn variables(v: &mut impl Visitor, vars: &mut [Binding]) {
    for var in vars {
        v.declaration(&mut var.name);
        walk_type(v, &mut var.ty);
    }
}

fn fields(v: &mut impl Visitor, fields: &mut [Binding]) {
    for field in fields {
        v.ident(&mut field.name);
        walk_type(v, &mut field.ty);
    }
}

fn contract(v: &mut impl Visitor, contract: &mut Contract) {
    exprs(v, contract.requires.iter_mut().chain(&mut contract.ensures));
    decreases(v, &mut contract.decreases);
}

fn decreases(v: &mut impl Visitor, clauses: &mut [Decreases]) {
    for clause in clauses {
        v.span(&mut clause.span);
        if let Measure::Tuple(tuple) = &mut clause.measure {
            exprs(v, tuple);
        }
        exprs(v, &mut clause.condition);
    }
}

fn annotations(v: &mut impl Visitor, all: &mut [Annotation]) {
    all.iter_mut().for_each(|it| annotation(v, it));
}

/// A key names nothing in the program, so only its span is visited.
fn annotation(v: &mut impl Visitor, annotation: &mut Annotation) {
    v.span(&mut annotation.span);
    v.span(&mut annotation.key.span);
    annotation.values.iter_mut().for_each(|value| v.text(value));
}

/// Visits the parts of a type.
pub fn walk_type(v: &mut impl Visitor, it: &mut Type) {
    v.span(&mut it.span);
    match &mut it.kind {
        TypeKind::Int | TypeKind::Bool | TypeKind::Perm | TypeKind::Ref => {}
        TypeKind::Collection(_, element) => walk_type(v, element),
        TypeKind::Map(types) => map_types(v, types),
        TypeKind::Named(name, args) => {
            v.type_name(name);
            args.iter_mut().for_each(|arg| walk_type(v, arg));
        }
    }
}

fn map_types(v: &mut impl Visitor, (key, value): &mut (Type, Type)) {
    walk_type(v, key);
    walk_type(v, value);
}
