//! The well-founded order of each type, and the lexicographic order on tuples.
//!
//! The standard orders are built in, so they need no import and no axiom. A program adds to an
//! order with axioms about `decreasing` and `bounded`, and replaces a standard one by declaring
//! the domain that has its name.

use rustc_hash::FxHashSet;

use crate::check::adt;
use crate::check::model::term::{Node, Term};
use crate::check::model::types::{Head, Ty};
use crate::check::model::{DomainFunctionIx, Model, header};
use crate::check::report::Report;
use crate::ir::Op;
use crate::source::Span;

const SUFFIX: &str = "WellFoundedOrder";

/// The orders of one program.
pub struct Orders {
    /// `decreasing` and `bounded`, if the user's text says anything about them.
    custom: Option<[DomainFunctionIx; 2]>,
    /// The `X` of each domain `XWellFoundedOrder` that the user wrote.
    replaced: FxHashSet<String>,
    rank: Option<DomainFunctionIx>,
    nested: Option<DomainFunctionIx>,
    /// The types that a measure has compared by their standard order.
    standard_types: FxHashSet<Ty>,
}

impl Orders {
    /// Finds the program's own orders. If it speaks of `decreasing`, that gets its meaning on ADTs.
    pub fn new(model: &mut Model) -> Orders {
        let any = model.types.make(Head::Param(0), &[]);
        let declared =
            model.relation("decreasing", 1, &[any, any]).zip(model.relation("bounded", 1, &[any]));
        let custom =
            declared.map(<[_; 2]>::from).filter(|both| both.iter().any(|&f| model[f].mentioned));
        let written = model.domains.iter().filter(|domain| domain.user_written);
        let replaced = written.filter_map(|domain| domain.header.name.strip_suffix(SUFFIX));
        let replaced = replaced.map(str::to_owned).collect();
        let mut orders = Orders {
            custom,
            replaced,
            rank: None,
            nested: None,
            standard_types: FxHashSet::default(),
        };
        if let Some([decreasing, bounded]) = custom {
            for (domain, _) in adt::all(model) {
                let (span, own) = (model[domain].header.span, model.own_type(domain));
                let vars = ["smaller", "larger"].map(|name| model.add_var(name, own, span));
                let [smaller, larger] = vars.map(|var| model.var(var, span));
                let Some((less, _)) = orders.standard(model, &smaller, &larger) else { continue };
                let bound = model.apply(bounded, &[own], vec![larger.clone()], span);
                model.add_axiom(
                    domain,
                    Term::forall(vec![vars[1]], vec![vec![bound.clone()]], bound),
                );
                let step = model.apply(decreasing, &[own], vec![smaller, larger], span);
                model.add_axiom(
                    domain,
                    Term::forall(vars.into(), vec![vec![step.clone()]], less.implies(step)),
                );
            }
        }
        orders
    }

    /// That the tuple `smaller` is below `larger`. A tuple is below those that are a proper prefix
    /// of it, and parts of different types cannot be compared.
    pub fn tuple_below(
        &mut self,
        model: &mut Model,
        smaller: &[Term],
        larger: &[Term],
        span: Span,
    ) -> Term {
        let common = smaller.iter().zip(larger).take_while(|(s, l)| s.ty == l.ty).count();
        let longer = Term::truth(common == larger.len() && common < smaller.len(), span);
        smaller.iter().zip(larger).take(common).rfold(longer, |rest, (smaller, larger)| {
            let below = self.below(model, smaller, larger);
            match rest.node {
                Node::Bool(false) => below,
                _ => below.or(smaller.clone().relate(Op::Eq, larger.clone()).and(rest)),
            }
        })
    }

    /// Marks the user's axioms that add to a standard order which a measure relies on, and warns of
    /// them. Each of two orders can be well founded while their union is not.
    pub fn mark_extensions(&self, model: &mut Model, report: &mut Report) {
        let Some(relations) = self.custom else { return };
        let types = &model.types;
        let may_be = |ty: Ty, standard: Ty| match types.head(ty) {
            Head::Param(_) => true,
            head => ty == standard || head == types.head(standard) && types.is_generic(ty),
        };
        let extends = |part: &Term| {
            matches!(part.node, Node::DomainFunction(symbol, _) if relations.contains(&symbol))
                && self.standard_types.iter().any(|&standard| may_be(part.args[0].ty, standard))
        };
        for axiom in model.axioms.iter_mut().filter(|axiom| axiom.user_written) {
            axiom.extends_order = axiom.body.find(&extends).is_some();
            if axiom.extends_order {
                let message = "this axiom adds to the built-in order of a type, and termination is \
                               trusted to follow from the two together; to replace that order, \
                               name the domain after the type, as in `IntWellFoundedOrder`";
                report.warn(axiom.header.span, message);
            }
        }
    }

    fn below(&mut self, model: &mut Model, smaller: &Term, larger: &Term) -> Term {
        let (ty, span) = (larger.ty, larger.span);
        let never = || Term::truth(false, span);
        let standard = self.standard(model, smaller, larger);
        self.standard_types.extend(standard.is_some().then_some(ty));
        let (mut less, mut bound) = standard.unwrap_or((never(), never()));
        if let Some([decreasing, bounded]) = self.custom {
            less = less.or(model.apply(
                decreasing,
                &[ty],
                vec![smaller.clone(), larger.clone()],
                span,
            ));
            bound = bound.or(model.apply(bounded, &[ty], vec![larger.clone()], span));
        }
        less.and(bound)
    }

    /// That `smaller` is a step below `larger`, and that `larger` has only finitely many steps
    /// below it, in the standard order of their type if it has one.
    fn standard(
        &mut self,
        model: &mut Model,
        smaller: &Term,
        larger: &Term,
    ) -> Option<(Term, Term)> {
        let (ty, span, head) = (larger.ty, larger.span, model.types.head(larger.ty));
        let names: &[&str] = match head {
            Head::Perm => &["Perm", "Rational"],
            Head::Multiset => &["Multiset", "MultiSet", "MuliSet"],
            _ if Some(ty) == model.instance_type => &["PredicateInstances"],
            Head::Domain(domain) => &[&model[domain].header.name],
            _ => &[&format!("{head:?}")],
        };
        if names.iter().any(|&name| self.replaced.contains(name)) {
            return None;
        }
        let (small, large) = (smaller.clone(), larger.clone());
        let null = || Term::leaf(Node::Null, ty, span);
        let size = |of: &Term| Term::new(Node::Op(Op::Size), vec![of.clone()], Ty::INT, span);
        let less = match head {
            Head::Int | Head::Perm => {
                let next =
                    Term::new(Node::Op(Op::Add), vec![small, Term::number(1, ty, span)], ty, span);
                let natural = Term::number(0, ty, span).relate(Op::Le, large.clone());
                return Some((next.relate(Op::Le, large), natural));
            }
            Head::Bool => small.negated().and(large),
            Head::Ref => small.relate(Op::Eq, null()).and(large.relate(Op::Ne, null())),
            Head::Seq => size(smaller).relate(Op::Lt, size(larger)),
            Head::Set | Head::Multiset => {
                let part = small
                    .clone()
                    .relate(Op::Subset, large.clone())
                    .and(small.relate(Op::Ne, large));
                size(smaller).relate(Op::Lt, size(larger)).or(part)
            }
            _ if Some(ty) == model.instance_type => self.nested(model, small, large),
            _ if adt::is_adt(model, ty) => {
                let rank = *self.rank.get_or_insert_with(|| add_rank(model, span));
                adt::ranks_lower(model, rank, smaller, larger)
            }
            _ => return None,
        };
        Some((less, Term::truth(true, span)))
    }

    /// That the predicate instance `inner` is folded somewhere inside `outer`.
    pub fn nested(&mut self, model: &mut Model, inner: Term, outer: Term) -> Term {
        let (ty, span) = (outer.ty, outer.span);
        let nested = *self.nested.get_or_insert_with(|| {
            model
                .relation("nestedPredicates", 0, &[ty, ty])
                .unwrap_or_else(|| add_nested(model, ty, span))
        });
        model.apply(nested, &[], vec![inner, outer], span)
    }
}

fn add_rank(model: &mut Model, span: Span) -> DomainFunctionIx {
    let domain = model.add_domain(header("Adt.Rank", span), vec!["T".into()]);
    let params = model.type_params(domain).to_vec();
    let rank = model.add_domain_function(header("Adt.rank", span), domain, params, Ty::INT);
    adt::encode_ranks(model, rank);
    rank
}

/// A transitive relation, for a program that does not import `nestedPredicates`.
fn add_nested(model: &mut Model, ty: Ty, span: Span) -> DomainFunctionIx {
    let domain = model.add_domain(header("Instance.Nesting", span), Vec::new());
    let nested =
        model.add_domain_function(header("Instance.nested", span), domain, vec![ty, ty], Ty::BOOL);
    let vars = ["inner", "middle", "outer"].map(|name| model.add_var(name, ty, span));
    let [first, second, both] = [[0, 1], [1, 2], [0, 2]].map(|pair| {
        let args = pair.map(|index| model.var(vars[index], span));
        model.apply(nested, &[], args.into(), span)
    });
    let trigger = vec![first.clone(), second.clone()];
    model.add_axiom(
        domain,
        Term::forall(vars.into(), vec![trigger], first.and(second).implies(both)),
    );
    nested
}
