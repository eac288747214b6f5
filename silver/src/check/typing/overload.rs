//! Settles the operators that work on several types, and the types that are still unknown at the
//! end of an expression.
//!
//! An operator whose operands do not yet decide its meaning waits until the whole expression has
//! been seen. If several readings remain then, the outermost operator takes its first one.

use super::Typer;
use crate::check::model::term::{Node, Term};
use crate::check::model::types::{Head, Ty};
use crate::ir::Op;
use crate::source::Span;

/// A use of an operator whose meaning is open.
pub struct Overload {
    op: Op,
    /// The types of its operands, then that of its result.
    types: smallvec::SmallVec<[Ty; 4]>,
    span: Span,
    /// The place of its last operand.
    last: Span,
}

/// What to do about an operator that still has several readings.
#[derive(Clone, Copy, PartialEq, Eq)]
enum IfAmbiguous {
    Wait,
    TakeFirst,
}

const I: Ty = Ty::INT;
const P: Ty = Ty::PERM;
const B: Ty = Ty::BOOL;

/// The readings of an arithmetic operator in Viper's order of preference, which puts `Perm` first.
fn signatures(op: Op) -> Option<&'static [&'static [Ty]]> {
    Some(match op {
        Op::Neg => &[&[P, P], &[I, I]],
        Op::Add | Op::Sub => &[&[P, P, P], &[I, I, I]],
        Op::Mul => &[&[P, P, P], &[I, P, P], &[P, I, P], &[I, I, I]],
        Op::Fraction => &[&[P, P, P], &[P, I, P], &[I, I, P], &[I, I, I]],
        Op::Lt | Op::Le | Op::Gt | Op::Ge => &[&[P, P, B], &[I, I, B]],
        _ => return None,
    })
}

/// The kinds of collection that an operator works on, and their name in an error message.
fn collections(op: Op) -> (&'static [Head], &'static str) {
    match op {
        Op::Index | Op::Update => (&[Head::Seq, Head::Map], "a sequence or a map"),
        Op::In | Op::Size => (&[Head::Seq, Head::Set, Head::Multiset, Head::Map], "a collection"),
        _ => (&[Head::Set, Head::Multiset], "a set or a multiset"),
    }
}

impl Typer<'_> {
    /// An application of an operator that works on several types.
    pub(super) fn overloaded(&mut self, op: Op, args: Vec<Term>, span: Span) -> Term {
        let result = match op {
            Op::Lt | Op::Le | Op::Gt | Op::Ge | Op::Subset => Ty::BOOL,
            Op::Size => Ty::INT,
            Op::Neg | Op::Add | Op::Sub => args[0].ty,
            Op::Update | Op::Union | Op::Intersection | Op::Minus => args[0].ty,
            _ => self.model.types.unknown(),
        };
        let types = args.iter().map(|arg| arg.ty).chain([result]).collect();
        let overload = Overload { op, types, span, last: args[args.len() - 1].span };
        let errors = self.report.errors.len();
        if !self.narrow(&overload, IfAmbiguous::Wait) {
            self.pending.push(overload);
        }
        let ty = if errors == self.report.errors.len() { result } else { Ty::ERROR };
        Term::new(Node::Op(op), args, ty, span)
    }

    /// Learns what follows from the types known so far, and tells whether the operator is settled.
    fn narrow(&mut self, overload: &Overload, if_ambiguous: IfAmbiguous) -> bool {
        let types = &mut self.model.types;
        if overload.types.iter().any(|&ty| types.head(ty) == Head::Error) {
            overload.types.iter().for_each(|&ty| _ = types.unify(ty, Ty::ERROR));
            return true;
        }
        match signatures(overload.op) {
            Some(signatures) => self.narrow_arithmetic(overload, signatures, if_ambiguous),
            None => self.narrow_collection(overload, if_ambiguous),
        }
    }

    fn narrow_arithmetic(
        &mut self,
        overload: &Overload,
        all: &[&[Ty]],
        if_ambiguous: IfAmbiguous,
    ) -> bool {
        let types = &mut self.model.types;
        let fits = |signature: &&[Ty]| {
            overload.types.iter().zip(*signature).all(|(&found, &wanted)| {
                matches!(types.head(found), Head::Unknown(_))
                    || types.head(found) == types.head(wanted)
            })
        };
        let mut open: smallvec::SmallVec<[&[Ty]; 4]> = all.iter().copied().filter(fits).collect();
        if if_ambiguous == IfAmbiguous::TakeFirst {
            // Operands that share an unknown, as in `x / x`, must get the same type.
            let found = &overload.types;
            open.retain(|wanted| {
                types.head(found[0]) != types.head(found[1]) || wanted[0] == wanted[1]
            });
            open.truncate(1);
        }
        let mut agreed = !open.is_empty();
        for (position, &found) in overload.types.iter().enumerate() {
            if agreed && open.iter().all(|signature| signature[position] == open[0][position]) {
                agreed = types.unify(found, open[0][position]);
            }
        }
        if !agreed {
            let shown: Vec<String> = overload.types.iter().map(|&ty| self.show(ty)).collect();
            let (operands, result) = shown.split_at(shown.len() - 1);
            let mut message =
                format!("this operator does not work on `{}`", operands.join("` and `"));
            if matches!(overload.op, Op::Mul | Op::Fraction) && result[0] != "?" {
                message += &format!(" to give `{}`", result[0]);
            }
            // The last operand is to blame if the first is a number, and the two go with no result.
            let head = |position: usize| self.model.types.head(overload.types[position]);
            let paired = all.iter().any(|wanted| {
                (0..operands.len()).all(|at| self.model.types.head(wanted[at]) == head(at))
            });
            let blame_last = matches!(head(0), Head::Int | Head::Perm) && !paired;
            self.report.type_error(if blame_last { overload.last } else { overload.span }, message);
            overload.types.iter().for_each(|&ty| _ = self.model.types.unify(ty, Ty::ERROR));
        }
        !agreed || open.len() == 1
    }

    fn narrow_collection(&mut self, overload: &Overload, if_ambiguous: IfAmbiguous) -> bool {
        let Overload { op, types: found, span, last } = overload;
        let (heads, needed) = collections(*op);
        let (collection, result) = (found[usize::from(*op == Op::In)], found[found.len() - 1]);
        if matches!(op, Op::Union | Op::Intersection | Op::Minus | Op::Subset) {
            self.require(found[1], found[0], *last);
        }
        let types = &mut self.model.types;
        if let Head::Unknown(_) = types.head(collection) {
            let head = match if_ambiguous {
                _ if *op == Op::In && types.head(result) == Head::Int => Head::Multiset,
                IfAmbiguous::TakeFirst => heads[0],
                IfAmbiguous::Wait => return false,
            };
            let element = types.unknown();
            let chosen = types.make(head, &[element]);
            types.unify(collection, chosen);
        }
        let (head, args) = (types.head(collection), types.args(collection));
        if !heads.contains(&head) {
            types.unify(result, Ty::ERROR);
            let message = format!("expected {needed}, but found `{}`", self.show(collection));
            self.report.type_error(*span, message);
            return true;
        }
        match op {
            Op::In => {
                self.require(found[0], args[0], *span);
                self.require(
                    if head == Head::Multiset { Ty::INT } else { Ty::BOOL },
                    result,
                    *span,
                );
            }
            Op::Index | Op::Update => {
                self.require(found[1], if head == Head::Map { args[0] } else { Ty::INT }, *span);
                self.require(found[2], args[args.len() - 1], *span);
            }
            _ => {}
        }
        true
    }

    /// Settles every operator and unknown of a whole expression.
    pub(super) fn close(&mut self, mut term: Term) -> Term {
        if !self.model.types.has_unknowns() {
            return term;
        }
        // Sweeps go inwards and outwards in turn, until two in a row settle nothing.
        let mut pending = std::mem::take(&mut self.pending);
        loop {
            let before = pending.len();
            for _ in 0..2 {
                pending.reverse();
                pending.retain(|overload| !self.narrow(overload, IfAmbiguous::Wait));
            }
            if pending.len() == before {
                break;
            }
        }
        for overload in pending.iter().rev() {
            self.narrow(overload, IfAmbiguous::TakeFirst);
        }
        self.adopt_own_parameters(&term);
        self.ground(&mut term);
        self.model.types.forget_unknowns();
        term
    }

    /// In an axiom, a type argument of the domain's own functions that nothing decides is the
    /// domain's parameter, so that the axiom holds of every instance.
    fn adopt_own_parameters(&mut self, term: &Term) {
        let Some(domain) = self.domain else { return };
        let own = self.model.own_type(domain);
        term.walk(&mut |part| {
            if let Node::DomainFunction(symbol, instance) = part.node
                && self.model[symbol].domain == domain
            {
                let types = &mut self.model.types;
                for (argument, parameter) in types.args(instance).into_iter().zip(types.args(own)) {
                    let argument = types.resolve(argument);
                    if matches!(types.head(argument), Head::Unknown(_)) {
                        types.unify(argument, parameter);
                    }
                }
            }
        });
    }

    fn ground(&mut self, term: &mut Term) {
        term.args.iter_mut().for_each(|arg| self.ground(arg));
        let types = &mut self.model.types;
        let mut defaulted = false;
        let mut close = |ty: &mut Ty| {
            defaulted |= types.default_unknowns(*ty);
            *ty = types.resolve(*ty);
        };
        close(&mut term.ty);
        match &mut term.node {
            Node::DomainFunction(_, instance) => close(instance),
            Node::Let(var) => self.model.vars[var.0 as usize].ty = term.args[0].ty,
            Node::Op(op @ Op::Fraction) if term.ty == Ty::INT => *op = Op::Div,
            _ => {}
        }
        if defaulted {
            let message = "nothing decides a type argument here, so it is `Int`; \
                           write `(e: T)` to choose another";
            self.report.warn(term.span, message);
        }
    }
}
