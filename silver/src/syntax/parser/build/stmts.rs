//! Statements.

use super::{Builder, Built, Children, Pair, Rule, refuse};
use crate::ast::*;

impl Builder<'_> {
    pub(super) fn block(&mut self, pair: Pair) -> Built<Block> {
        let (span, depth) = (self.span(&pair), self.depth);
        let mut children = Children::of(pair);
        let mut stmts = Vec::new();
        loop {
            self.descend(span)?;
            let annotations = self.annotations(&mut children);
            for annotation in &annotations {
                self.descend(annotation.span)?;
            }
            let stmt = children.next().map(|stmt| self.stmt(stmt)).transpose()?;
            self.depth = depth;
            let Some(stmt) = stmt else { break };
            stmts.push(annotations.into_iter().rfold(stmt, |stmt, annotation| Stmt {
                span: annotation.span.to(stmt.span),
                kind: StmtKind::Annotated(Box::new(annotation), Box::new(stmt)),
            }));
        }
        stmts.shrink_to_fit();
        Ok(Block { stmts, span })
    }

    fn stmt(&mut self, pair: Pair) -> Built<Stmt> {
        let span = self.span(&pair);
        let kind = match pair.as_rule() {
            Rule::block => StmtKind::Block(self.block(pair)?),
            Rule::assign_or_call => self.assign(Children::of(pair))?,
            Rule::if_stmt => self.conditional(Children::of(pair))?,
            _ => self.keyword_stmt(Children::of(pair))?,
        };
        Ok(Stmt { kind, span })
    }

    fn keyword_stmt(&mut self, mut children: Children) -> Built<StmtKind> {
        let keyword = children.required();
        Ok(match keyword.as_rule() {
            Rule::PROOF_KEYWORD => {
                let make = match keyword.as_str() {
                    "inhale" => StmtKind::Inhale,
                    "exhale" => StmtKind::Exhale,
                    "assert" => StmtKind::Assert,
                    "assume" => StmtKind::Assume,
                    "refute" => StmtKind::Refute,
                    "fold" => StmtKind::Fold,
                    "unfold" => StmtKind::Unfold,
                    _ => StmtKind::Apply,
                };
                make(self.expr(children.required())?)
            }
            Rule::VAR => StmtKind::Var(
                self.bindings(&mut children)?,
                children.next().map(|value| self.rhs(value)).transpose()?,
            ),
            Rule::LABEL => {
                let name = self.ident(children.required());
                let invariants = children.filter(|pair| pair.as_rule() == Rule::expr);
                StmtKind::Label(name, invariants.map(|it| self.expr(it)).collect::<Built<_>>()?)
            }
            Rule::GOTO => StmtKind::Goto(self.ident(children.required())),
            Rule::WHILE => StmtKind::While(Box::new(self.while_loop(children)?)),
            Rule::PACKAGE => StmtKind::Package(
                self.expr(children.required())?,
                children.next().map(|script| self.block(script)).transpose()?,
            ),
            Rule::DEFINE => StmtKind::Macro(Box::new(self.definition(&mut children)?)),
            _ => StmtKind::Quasihavoc(Box::new(self.quasihavoc(children)?)),
        })
    }

    fn assign(&mut self, mut children: Children) -> Built<StmtKind> {
        let mut targets = Vec::with_capacity(1);
        while let Some(target) = children.optional(Rule::target) {
            targets.push(self.expr(target)?);
        }
        if let Some(value) = children.next() {
            return Ok(StmtKind::Assign(targets, self.rhs(value)?));
        }
        let alone = targets.swap_remove(0);
        match alone.kind {
            ExprKind::Var(name) => Ok(StmtKind::Bare(name)),
            ExprKind::Call(..) => Ok(StmtKind::Assign(Vec::new(), Rhs::Expr(alone))),
            _ => refuse(alone.span, "expected `:=` after this: an expression is not a statement"),
        }
    }

    fn rhs(&mut self, pair: Pair) -> Built<Rhs> {
        if pair.as_rule() == Rule::expr {
            return Ok(Rhs::Expr(self.expr(pair)?));
        }
        let span = self.span(&pair);
        let mut children = Children::of(pair);
        children.required();
        let all = children.optional(Rule::star).is_some();
        Ok(Rhs::New((!all).then(|| self.idents(children)), span))
    }

    fn conditional(&mut self, mut children: Children) -> Built<StmtKind> {
        let mut branches = Vec::with_capacity(1);
        while let Some(keyword) = children.next() {
            let first = self.span(&keyword);
            match keyword.as_rule() {
                Rule::ELSE => {
                    return Ok(StmtKind::If(branches, Some(self.block(children.required())?)));
                }
                Rule::ELSEIF => self.descend(first)?,
                _ => {}
            }
            let condition = self.expr(children.required())?;
            let body = self.block(children.required())?;
            branches.push(Branch { span: first.to(body.span), condition, body });
        }
        Ok(StmtKind::If(branches, None))
    }

    fn while_loop(&mut self, mut children: Children) -> Built<While> {
        let condition = self.expr(children.required())?;
        let (mut invariants, mut decreases) = (Vec::new(), Vec::new());
        loop {
            let pair = children.required();
            match pair.as_rule() {
                Rule::INVARIANT => invariants.push(self.expr(children.required())?),
                Rule::decreases => decreases.push(self.decreases(pair)?),
                _ => {
                    return Ok(While { condition, invariants, decreases, body: self.block(pair)? });
                }
            }
        }
    }

    fn quasihavoc(&mut self, mut children: Children) -> Built<Quasihavoc> {
        let vars = self.bindings(&mut children)?;
        let whole = self.expr(children.required())?;
        let (condition, resource) = match whole.kind {
            ExprKind::Binary(BinaryOp::Implies, condition, rest) => (Some(*condition), *rest),
            _ => (None, whole),
        };
        Ok(Quasihavoc { vars, condition, resource })
    }
}
