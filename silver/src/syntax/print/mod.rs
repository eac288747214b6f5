//! The one printer of Viper text.
//!
//! This file and `exprs` write a surface tree as text that parses back to the same tree. Whatever
//! else is to be printed becomes a surface tree first: a checked program through `ir`, and
//! anything else through the constructors on [`Expr`].

use std::fmt::{self, Display, Formatter, Write};

use super::precedence::{Infix, Level};
use super::{DEEPEST_INDENT, INDENT};
use crate::ast::*;

mod exprs;
mod ir;

pub use ir::Printer;

struct Writer<'a, 'b> {
    out: &'a mut Formatter<'b>,
    indent: usize,
    /// Whether the last thing written is the `|` of a size, which a second would turn into `||`.
    after_bar: bool,
}

macro_rules! display {
    ($($node:ty => $method:ident,)*) => {$(
        /// Viper text. Names and strings are written as they are, so check those of a tree that
        /// was not parsed: see [`is_name`](crate::syntax::is_name).
        impl Display for $node {
            fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
                Writer { out, indent: 0, after_bar: false }.$method(self)
            }
        }
    )*};
}

display! {
    Program => program,
    Member => member,
    Stmt => stmt,
    Expr => expr,
    Type => ty,
}

impl Block {
    /// The text of the statements, without the braces around them. Each level of indentation is
    /// a tab, for the caller to replace with the indentation of the file that they go into.
    pub fn lines(&self) -> Vec<String> {
        let with_tabs = |line: &str| {
            let text = line.trim_start();
            "\t".repeat((line.len() - text.len()) / INDENT.len()) + text
        };
        let texts = self.stmts.iter().map(Stmt::to_string);
        texts.flat_map(|text| Vec::from_iter(text.lines().map(with_tabs))).collect()
    }
}

impl Writer<'_, '_> {
    fn put(&mut self, text: &str) -> fmt::Result {
        self.after_bar = false;
        self.out.write_str(text)
    }

    fn line(&mut self) -> fmt::Result {
        self.out.write_char('\n')?;
        (0..self.indent.min(DEEPEST_INDENT)).try_for_each(|_| self.put(INDENT))
    }

    fn indented(&mut self, inside: impl FnOnce(&mut Self) -> fmt::Result) -> fmt::Result {
        self.indent += 1;
        inside(self)?;
        self.indent -= 1;
        Ok(())
    }

    /// `open`, the items with commas between them, and `close`.
    fn list<T>(
        &mut self,
        open: &str,
        items: impl IntoIterator<Item = T>,
        close: &str,
        mut item: impl FnMut(&mut Self, T) -> fmt::Result,
    ) -> fmt::Result {
        self.put(open)?;
        for (index, it) in items.into_iter().enumerate() {
            if index > 0 {
                self.put(", ")?;
            }
            item(self, it)?;
        }
        self.put(close)
    }

    /// The items in braces, each on a line of its own.
    fn braced<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut item: impl FnMut(&mut Self, T) -> fmt::Result,
    ) -> fmt::Result {
        let mut items = items.into_iter().peekable();
        if items.peek().is_none() {
            return self.put("{}");
        }
        self.put("{")?;
        self.indented(|this| items.try_for_each(|it| this.line().and_then(|()| item(this, it))))?;
        self.line()?;
        self.put("}")
    }

    fn ident(&mut self, ident: &Ident) -> fmt::Result {
        self.put(&ident.name)
    }

    fn named(&mut self, keyword: &str, name: &Ident) -> fmt::Result {
        self.put(keyword)?;
        self.ident(name)
    }

    fn text(&mut self, text: &Text) -> fmt::Result {
        write!(self.out, "\"{}\"", text.value)
    }

    fn annotation(&mut self, annotation: &Annotation) -> fmt::Result {
        self.named("@", &annotation.key)?;
        self.list("(", &annotation.values, ")", Self::text)
    }

    fn annotations(&mut self, all: &[Annotation]) -> fmt::Result {
        all.iter().try_for_each(|it| self.annotation(it).and_then(|()| self.line()))
    }

    fn bindings(&mut self, open: &str, bindings: &[Binding], close: &str) -> fmt::Result {
        self.list(open, bindings, close, |this, binding| {
            this.ident(&binding.name)?;
            this.typed(&binding.ty)
        })
    }

    fn typed(&mut self, ty: &Type) -> fmt::Result {
        self.put(": ")?;
        self.ty(ty)
    }

    fn program(&mut self, program: &Program) -> fmt::Result {
        for (index, member) in program.members.iter().enumerate() {
            if index > 0 {
                self.line()?;
            }
            self.member(member)?;
            self.line()?;
        }
        Ok(())
    }

    fn member(&mut self, member: &Member) -> fmt::Result {
        self.annotations(&member.annotations)?;
        match &member.kind {
            MemberKind::Import(Import::Local(path)) => {
                write!(self.out, "import \"{}\"", path.value)
            }
            MemberKind::Import(Import::Standard(path)) => {
                write!(self.out, "import <{}>", path.value)
            }
            MemberKind::Macro(definition) => self.definition(definition),
            MemberKind::Fields(fields) => self.bindings("field ", fields, ""),
            MemberKind::Method(method) => {
                self.named("method ", &method.name)?;
                self.bindings("(", &method.params, ")")?;
                if !method.results.is_empty() {
                    self.bindings(" returns (", &method.results, ")")?;
                }
                self.contract(&method.contract)?;
                let Some(body) = &method.body else { return Ok(()) };
                self.line()?;
                self.block(body)
            }
            MemberKind::Function(function) => {
                self.named("function ", &function.name)?;
                self.bindings("(", &function.params, ")")?;
                self.typed(&function.result)?;
                self.contract(&function.contract)?;
                let Some(body) = &function.body else { return Ok(()) };
                self.line()?;
                self.braced([body], Self::expr)
            }
            MemberKind::Predicate(predicate) => {
                self.named("predicate ", &predicate.name)?;
                self.bindings("(", &predicate.params, ")")?;
                let Some(body) = &predicate.body else { return Ok(()) };
                self.put(" ")?;
                self.braced([body], Self::expr)
            }
            MemberKind::Domain(domain) => self.domain(domain),
            MemberKind::Adt(adt) => self.adt(adt),
        }
    }

    fn definition(&mut self, definition: &Macro) -> fmt::Result {
        self.named("define ", &definition.name)?;
        if let Some(params) = &definition.params {
            self.list("(", params, ")", Self::ident)?;
        }
        self.put(" ")?;
        match &definition.body {
            MacroBody::Expr(body) => self.expr(body),
            MacroBody::Block(body) => self.block(body),
        }
    }

    fn clauses(&mut self, keyword: &str, clauses: &[Expr]) -> fmt::Result {
        self.indented(|this| {
            clauses.iter().try_for_each(|it| this.line().and_then(|()| this.after(keyword, it)))
        })
    }

    fn contract(&mut self, contract: &Contract) -> fmt::Result {
        self.clauses("requires ", &contract.requires)?;
        self.clauses("ensures ", &contract.ensures)?;
        self.indented(|this| contract.decreases.iter().try_for_each(|it| this.decreases(it)))
    }

    fn decreases(&mut self, clause: &Decreases) -> fmt::Result {
        self.line()?;
        self.put("decreases")?;
        match &clause.measure {
            Measure::Tuple(tuple) if tuple.is_empty() => {}
            Measure::Tuple(tuple) => self.list(" ", tuple, "", Self::expr)?,
            Measure::Wildcard => self.put(" _")?,
            Measure::Star => self.put(" *")?,
        }
        clause.condition.iter().try_for_each(|condition| self.after(" if ", condition))
    }

    fn generic(&mut self, keyword: &str, name: &Ident, params: &[Ident]) -> fmt::Result {
        self.named(keyword, name)?;
        if params.is_empty() { self.put(" ") } else { self.list("[", params, "] ", Self::ident) }
    }

    fn domain(&mut self, domain: &Domain) -> fmt::Result {
        self.generic("domain ", &domain.name, &domain.type_params)?;
        if !domain.interpretations.is_empty() {
            self.list(
                "interpretation (",
                &domain.interpretations,
                ") ",
                |this, (backend, text)| {
                    write!(this.out, "{}: ", backend.name)?;
                    this.text(text)
                },
            )?;
        }
        let functions = domain.functions.len();
        self.braced(0..functions + domain.axioms.len(), |this, index| {
            match domain.functions.get(index) {
                Some(function) => this.domain_function(function),
                None => this.axiom(&domain.axioms[index - functions]),
            }
        })
    }

    fn domain_function(&mut self, function: &DomainFunction) -> fmt::Result {
        self.annotations(&function.annotations)?;
        self.named(if function.unique { "unique function " } else { "function " }, &function.name)?;
        self.list("(", &function.params, ")", |this, param| {
            param.name.iter().try_for_each(|name| write!(this.out, "{}: ", name.name))?;
            this.ty(&param.ty)
        })?;
        self.typed(&function.result)?;
        let Some(interpretation) = &function.interpretation else { return Ok(()) };
        self.put(" interpretation ")?;
        self.text(interpretation)
    }

    fn axiom(&mut self, axiom: &Axiom) -> fmt::Result {
        self.annotations(&axiom.annotations)?;
        self.put("axiom ")?;
        axiom.name.iter().try_for_each(|name| write!(self.out, "{} ", name.name))?;
        self.braced([&axiom.body], Self::expr)
    }

    fn adt(&mut self, adt: &Adt) -> fmt::Result {
        self.generic("adt ", &adt.name, &adt.type_params)?;
        self.braced(&adt.constructors, |this, constructor| {
            this.annotations(&constructor.annotations)?;
            this.ident(&constructor.name)?;
            this.bindings("(", &constructor.fields, ")")
        })?;
        if adt.derives.is_empty() {
            return Ok(());
        }
        self.put(" derives ")?;
        self.braced(&adt.derives, |this, derive| {
            this.ident(&derive.name)?;
            derive.ty.iter().try_for_each(|ty| this.list("[", [ty], "]", Self::ty))?;
            let open = if derive.without.is_empty() { "" } else { " without " };
            this.list(open, &derive.without, "", Self::ident)
        })
    }

    fn block(&mut self, block: &Block) -> fmt::Result {
        self.braced(block.stmts.iter().enumerate(), |this, (index, stmt)| {
            this.stmt(stmt)?;
            // A block after `package` would be read as its proof script.
            let next = block.stmts.get(index + 1).map(|next| &next.kind);
            if matches!(next, Some(StmtKind::Block(_))) { this.put(";") } else { Ok(()) }
        })
    }

    fn stmt(&mut self, stmt: &Stmt) -> fmt::Result {
        match &stmt.kind {
            StmtKind::Var(vars, value) => {
                self.bindings("var ", vars, "")?;
                value.iter().try_for_each(|value| self.rhs(" := ", value))
            }
            StmtKind::Assign(targets, value) => {
                self.list("", targets, "", Self::target)?;
                self.rhs(if targets.is_empty() { "" } else { " := " }, value)
            }
            StmtKind::Inhale(it) => self.after("inhale ", it),
            StmtKind::Exhale(it) => self.after("exhale ", it),
            StmtKind::Assert(it) => self.after("assert ", it),
            StmtKind::Assume(it) => self.after("assume ", it),
            StmtKind::Refute(it) => self.after("refute ", it),
            StmtKind::Fold(it) => self.after("fold ", it),
            StmtKind::Unfold(it) => self.after("unfold ", it),
            StmtKind::Apply(it) => self.after("apply ", it),
            StmtKind::Package(wand, script) => {
                self.after("package ", wand)?;
                script.iter().try_for_each(|it| self.put(" ").and_then(|()| self.block(it)))
            }
            StmtKind::If(branches, otherwise) => {
                for (index, branch) in branches.iter().enumerate() {
                    self.after(if index == 0 { "if (" } else { " elseif (" }, &branch.condition)?;
                    self.put(") ")?;
                    self.block(&branch.body)?;
                }
                otherwise.iter().try_for_each(|it| self.put(" else ").and_then(|()| self.block(it)))
            }
            StmtKind::While(it) => {
                self.list("while (", [&it.condition], ")", Self::expr)?;
                self.clauses("invariant ", &it.invariants)?;
                self.indented(|this| it.decreases.iter().try_for_each(|it| this.decreases(it)))?;
                self.line()?;
                self.block(&it.body)
            }
            StmtKind::Label(name, invariants) => {
                self.named("label ", name)?;
                self.clauses("invariant ", invariants)
            }
            StmtKind::Goto(name) => self.named("goto ", name),
            StmtKind::Quasihavoc(it) => {
                match it.vars.is_empty() {
                    true => self.put("quasihavoc ")?,
                    false => self.bindings("quasihavocall ", &it.vars, " :: ")?,
                }
                if let Some(condition) = &it.condition {
                    self.at(Level::Or, condition)?;
                    self.put(" ==> ")?;
                }
                self.at(Infix::Binary(BinaryOp::Implies).takes(), &it.resource)
            }
            StmtKind::Block(block) => self.block(block),
            StmtKind::Annotated(annotation, stmt) => {
                self.annotation(annotation)?;
                self.line()?;
                self.stmt(stmt)
            }
            StmtKind::Macro(definition) => self.definition(definition),
            StmtKind::Bare(name) => self.ident(name),
        }
    }

    /// A statement can start with a name or a parenthesis, but with no other expression.
    fn target(&mut self, target: &Expr) -> fmt::Result {
        let mut head = target;
        while let ExprKind::Field(base, _) | ExprKind::Index(base, _) = &head.kind {
            head = base;
        }
        match head.kind {
            ExprKind::Var(_) | ExprKind::Call(..) => self.expr(target),
            _ => self.list("(", [target], ")", Self::expr),
        }
    }

    fn rhs(&mut self, before: &str, rhs: &Rhs) -> fmt::Result {
        self.put(before)?;
        match rhs {
            Rhs::Expr(value) => self.expr(value),
            Rhs::New(None, _) => self.put("new(*)"),
            Rhs::New(Some(fields), _) => self.list("new(", fields, ")", Self::ident),
        }
    }
}
