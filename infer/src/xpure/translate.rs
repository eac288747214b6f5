//! Restates Viper predicates as definitions for the entailment prover.
//!
//! The prover knows references, integers and linear arithmetic. Any other value becomes an
//! existential variable, and any other formula `true`, whether it is asserted or denied. So a
//! definition says no more than its predicate, and what follows from it is true of the predicate.

use indexmap::IndexSet;
use num_bigint::BigInt;
use rustc_hash::FxHashMap;
use silver::ir::{
    Access, Assertion, AssertionKind, Expr, ExprKind, FieldId, Node, Op, PredicateId, Program,
    Resource, Type, VarId,
};
use sl::slcomp::{Definition, Formula, Relation, Script, Sort, Term, Variable, VariableId};

/// The most definitions in one script. Instances of further predicates are left out.
const MAX_DEFINITIONS: usize = 64;

/// The most nodes in the value of a `let` that is put in place of its variable.
const MAX_COPIED: usize = 32;

const REF: Sort = Sort::Location(0);

/// A positive amount of permission.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Share {
    /// `write`.
    Whole,
    /// Any positive amount. Two such permissions may be to the same location.
    Fraction,
}

impl Share {
    /// The share that an amount is, if it is plainly positive.
    pub fn of(amount: &Expr) -> Option<Share> {
        match &amount.kind {
            ExprKind::Number(value) if *value == BigInt::from(1) => Some(Share::Whole),
            ExprKind::Number(value) if *value > BigInt::ZERO => Some(Share::Fraction),
            ExprKind::Wildcard => Some(Share::Fraction),
            ExprKind::Op(Op::Fraction | Op::Mul, parts) => {
                parts.iter().all(|part| Share::of(part).is_some()).then_some(Share::Fraction)
            }
            _ => None,
        }
    }
}

/// What a script is for. That decides which permissions become the prover's cells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// For the check of well-foundedness, which is syntactic: every permission to a field is a cell.
    Shape,
    /// For invariants. The prover takes any two cells to be at different objects, which is true only
    /// of whole permissions to one field. So those of the first such field are cells, and any other
    /// permission says just that its receiver is not null.
    Invariant,
}

/// The definitions of a predicate, which comes first, and of those that it contains.
pub struct Translated {
    pub script: Script,
    /// Whether the definitions show every field and instance that an `unfold` can bring out.
    pub has_all_permissions: bool,
}

/// Translates a share of a predicate.
pub fn script(program: &Program, id: PredicateId, share: Share, purpose: Purpose) -> Translated {
    let mut translation = Translation {
        program,
        purpose,
        script: Script { sorts: vec!["Ref".into()], heap: vec![(REF, REF)], ..Script::default() },
        wanted: IndexSet::from([(id, share)]),
        cell_field: None,
        has_all_permissions: true,
        values: FxHashMap::default(),
        reads: Vec::new(),
    };
    while let Some(&(id, share)) =
        translation.wanted.get_index(translation.script.definitions.len())
    {
        translation.define(id, share);
    }
    Translated { script: translation.script, has_all_permissions: translation.has_all_permissions }
}

/// For each parameter of a definition, its position among those of the predicate. References come
/// first, since the prover takes the first parameter for the root.
pub fn parameters(program: &Program, id: PredicateId) -> Vec<usize> {
    let params = &program[id].params;
    let of_type = |ty: Type| (0..params.len()).filter(move |&at| program[params[at]].ty == ty);
    of_type(Type::Ref).chain(of_type(Type::Int)).collect()
}

fn sort(ty: &Type) -> Option<Sort> {
    match ty {
        Type::Ref => Some(REF),
        Type::Int => Some(Sort::Int),
        _ => None,
    }
}

/// A pure formula, on the empty heap.
fn without_cells(fact: Formula) -> Formula {
    Formula::And(vec![fact, Formula::Emp])
}

struct Translation<'p> {
    program: &'p Program,
    purpose: Purpose,
    script: Script,
    /// What each definition stands for, including those that are not made yet.
    wanted: IndexSet<(PredicateId, Share)>,
    /// The field whose whole permissions are cells, for [`Purpose::Invariant`].
    cell_field: Option<FieldId>,
    has_all_permissions: bool,
    /// The parameters and the `let` variables of the current definition.
    values: FxHashMap<VarId, Term>,
    /// Each receiver and field that the current definition reads, with the variable for its value.
    reads: Vec<(Term, FieldId, Term)>,
}

impl Translation<'_> {
    fn define(&mut self, id: PredicateId, share: Share) {
        let predicate = &self.program[id];
        self.reads.clear();
        let first = self.script.variables.len();
        for position in parameters(self.program, id) {
            let var = predicate.params[position];
            let term = self.unknown(&self.program[var].ty);
            self.values.insert(var, term);
        }
        let locals = self.script.variables.len();
        let body = predicate.body.as_ref().map_or(Formula::Emp, |it| self.assertion(it, share));
        let bound: Vec<VariableId> = (locals..self.script.variables.len()).collect();
        self.script.definitions.push(Definition {
            name: predicate.header.name.clone(),
            parameters: (first..locals).collect(),
            body: Formula::Exists(bound, Box::new(body)),
            is_macro: false,
        });
    }

    /// A share of an assertion.
    fn assertion(&mut self, assertion: &Assertion, share: Share) -> Formula {
        match &assertion.kind {
            AssertionKind::Pure(fact) => without_cells(self.condition(fact, true)),
            AssertionKind::Access(access) => self.access(access, share),
            AssertionKind::Star(parts) => {
                Formula::Sep(parts.iter().map(|part| self.assertion(part, share)).collect())
            }
            AssertionKind::Cond(condition, then, otherwise) => {
                let branches = [(true, Some(then)), (false, otherwise.as_ref())];
                let cases = branches.map(|(holds, branch)| {
                    let guard = self.condition(condition, holds);
                    let body = branch.map_or(Formula::Emp, |it| self.assertion(it, share));
                    Formula::And(vec![guard, body])
                });
                Formula::Or(cases.into())
            }
            AssertionKind::Let(var, value, body) => {
                self.bind(*var, value);
                self.assertion(body, share)
            }
            AssertionKind::Quantified(_) | AssertionKind::InhaleExhale(..) => self.leave_out(),
        }
    }

    fn access(&mut self, access: &Access, outer: Share) -> Formula {
        let share = match (self.purpose, Share::of(&access.amount)) {
            (Purpose::Shape, _) => Share::Whole,
            (Purpose::Invariant, Some(Share::Whole)) => outer,
            (Purpose::Invariant, Some(Share::Fraction)) => Share::Fraction,
            (Purpose::Invariant, None) => return self.leave_out(),
        };
        match &access.resource {
            Resource::Field(receiver, field) => {
                let address = self.term(receiver);
                let is_cell = self.purpose == Purpose::Shape
                    || share == Share::Whole && *self.cell_field.get_or_insert(*field) == *field;
                if !is_cell {
                    let not_null = Formula::Compare(Relation::Distinct, address, Term::Nil(REF));
                    return without_cells(not_null);
                }
                let content = match self.program[*field].ty {
                    Type::Ref => self.read(address.clone(), *field),
                    _ => Term::Nil(REF),
                };
                Formula::PointsTo(address, content)
            }
            Resource::Predicate(id, arguments) if self.program[*id].body.is_some() => {
                let (index, _) = self.wanted.insert_full((*id, share));
                if index == MAX_DEFINITIONS {
                    self.wanted.pop();
                    return self.leave_out();
                }
                let positions = parameters(self.program, *id).into_iter();
                Formula::Call(index, positions.map(|at| self.term(&arguments[at])).collect())
            }
            // Nothing can be unfolded out of these.
            Resource::Predicate(..) | Resource::Wand(_) => Formula::Emp,
        }
    }

    fn leave_out(&mut self) -> Formula {
        self.has_all_permissions = false;
        Formula::Emp
    }

    /// A formula that is true wherever `expr` has the value `holds`.
    fn condition(&mut self, expr: &Expr, holds: bool) -> Formula {
        let all = |parts| if holds { Formula::And(parts) } else { Formula::Or(parts) };
        let any = |parts| if holds { Formula::Or(parts) } else { Formula::And(parts) };
        let (op, operands) = match &expr.kind {
            ExprKind::Bool(value) => return Formula::Constant(*value == holds),
            ExprKind::Op(op, operands) => (*op, &operands[..]),
            _ if let Some(inner) = self.unwrapped(expr) => return self.condition(inner, holds),
            _ => return Formula::Constant(true),
        };
        let (relation, left, right) = match (op, operands) {
            (Op::Not, [inner]) => return self.condition(inner, !holds),
            (Op::And | Op::Or, parts) => {
                let parts = parts.iter().map(|part| self.condition(part, holds)).collect();
                return if op == Op::And { all(parts) } else { any(parts) };
            }
            (Op::Implies, [premise, conclusion]) => {
                return any(vec![
                    self.condition(premise, !holds),
                    self.condition(conclusion, holds),
                ]);
            }
            // A conditional as the guard would be translated twice at each level of nesting.
            (Op::Cond, [guard, then, otherwise]) if !has_conditional(guard) => {
                let cases = [(true, then), (false, otherwise)].map(|(taken, branch)| {
                    Formula::And(vec![self.condition(guard, taken), self.condition(branch, holds)])
                });
                return Formula::Or(cases.into());
            }
            (_, [left, _]) if sort(&left.ty).is_none() => return Formula::Constant(true),
            (Op::Eq, [a, b]) => (Relation::Equal, a, b),
            (Op::Ne, [a, b]) => (Relation::Distinct, a, b),
            (Op::Lt, [a, b]) | (Op::Gt, [b, a]) => (Relation::Less, a, b),
            (Op::Le, [a, b]) | (Op::Ge, [b, a]) => (Relation::AtMost, a, b),
            _ => return Formula::Constant(true),
        };
        let comparison = Formula::Compare(relation, self.term(left), self.term(right));
        if holds { comparison } else { Formula::Not(Box::new(comparison)) }
    }

    /// The value of a reference or an integer.
    fn term(&mut self, expr: &Expr) -> Term {
        let literal = |expr: &Expr| match &expr.kind {
            ExprKind::Number(value) => i64::try_from(value).ok(),
            _ => None,
        };
        let times = |factor, term| Term::Scaled(factor, Box::new(term));
        match &expr.kind {
            ExprKind::Null => Term::Nil(REF),
            _ if let Some(value) = literal(expr) => Term::Numeral(value),
            ExprKind::Var(var) if let Some(value) = self.values.get(var) => value.clone(),
            ExprKind::Field(receiver, field) => {
                let address = self.term(receiver);
                self.read(address, *field)
            }
            ExprKind::Op(op, operands) => match (op, &operands[..]) {
                (Op::Add, [a, b]) => Term::Sum(vec![self.term(a), self.term(b)]),
                (Op::Sub, [a, b]) => Term::Sum(vec![self.term(a), times(-1, self.term(b))]),
                (Op::Neg, [a]) => times(-1, self.term(a)),
                (Op::Mul, [a, b] | [b, a]) if let Some(by) = literal(a) => times(by, self.term(b)),
                _ => self.unknown(&expr.ty),
            },
            _ if let Some(inner) = self.unwrapped(expr) => self.term(inner),
            _ => self.unknown(&expr.ty),
        }
    }

    /// The part that gives an expression its value, if the rest only binds a name or opens an instance.
    fn unwrapped<'e>(&mut self, expr: &'e Expr) -> Option<&'e Expr> {
        match &expr.kind {
            ExprKind::Let(var, value, body) => {
                self.bind(*var, value);
                Some(body)
            }
            ExprKind::Unfolding(_, body) | ExprKind::Asserting(_, body) => Some(body),
            _ => None,
        }
    }

    fn bind(&mut self, var: VarId, value: &Expr) {
        if sort(&value.ty).is_some() {
            let term = self.term(value);
            // Copies of a large value could double with each `let`.
            let term = if size(&term) <= MAX_COPIED { term } else { self.unknown(&value.ty) };
            self.values.insert(var, term);
        }
    }

    /// The value of a field, which is the same wherever a definition reads it from the same receiver.
    fn read(&mut self, address: Term, field: FieldId) -> Term {
        if let Some(known) = self.reads.iter().find(|it| it.0 == address && it.1 == field) {
            return known.2.clone();
        }
        let value = self.unknown(&self.program[field].ty);
        self.reads.push((address, field, value.clone()));
        value
    }

    /// A new variable for a reference or an integer.
    fn unknown(&mut self, ty: &Type) -> Term {
        let sort = if *ty == Type::Ref { REF } else { Sort::Int };
        self.script.variables.push(Variable { name: String::new(), sort });
        Term::Variable(self.script.variables.len() - 1)
    }
}

fn has_conditional(expr: &Expr) -> bool {
    let is_conditional = |it: &Expr| matches!(it.kind, ExprKind::Op(Op::Cond, _));
    Node::Expr(expr).any(&mut |node| matches!(node, Node::Expr(it) if is_conditional(it)))
}

fn size(term: &Term) -> usize {
    match term {
        Term::Sum(parts) => 1 + parts.iter().map(size).sum::<usize>(),
        Term::Scaled(_, part) => 1 + size(part),
        _ => 1,
    }
}
