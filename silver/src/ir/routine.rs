//! One view of methods and functions.

use super::*;

/// The parts that methods and functions have in common. A predicate has none of them.
#[derive(Clone, Copy, Default)]
pub struct Routine<'p> {
    /// The parameters.
    pub params: &'p [VarId],
    /// A method's results, or a function's `result`.
    pub results: &'p [VarId],
    /// The precondition.
    pub requires: &'p [Assertion],
    /// The postcondition.
    pub ensures: &'p [Assertion],
    /// A method's body.
    pub stmts: &'p [Stmt],
    /// A function's body.
    pub value: Option<&'p Expr>,
    /// Whether it is not abstract.
    pub has_body: bool,
}

impl Program {
    /// The parts of a method or a function.
    pub fn routine(&self, member: Member) -> Routine<'_> {
        match member {
            Member::Method(id) => {
                let Method { params, results, requires, ensures, body, .. } = &self[id];
                let (stmts, has_body) = (body.as_deref().unwrap_or_default(), body.is_some());
                Routine { params, results, requires, ensures, stmts, value: None, has_body }
            }
            Member::Function(id) => {
                let Function { params, result, requires, ensures, body, .. } = &self[id];
                let (results, value) = (std::slice::from_ref(result), body.as_ref());
                let has_body = value.is_some();
                Routine { params, results, requires, ensures, stmts: &[], value, has_body }
            }
            Member::Predicate(_) => Routine::default(),
        }
    }
}

impl<'p> Routine<'p> {
    /// The clauses of the contract, and then the body.
    pub fn parts(self) -> impl Iterator<Item = Node<'p>> {
        let contract = self.requires.iter().chain(self.ensures).map(Node::Assertion);
        contract.chain(self.stmts.iter().map(Node::Stmt)).chain(self.value.map(Node::Expr))
    }

    /// Visits every node of those, parents first.
    pub fn walk(self, visit: &mut impl FnMut(Node<'p>)) {
        self.parts().for_each(|part| part.walk(visit));
    }
}
