//! The axioms that make a domain an algebraic data type.
//!
//! No axiom makes a term that triggers another round on a smaller value: only the program's own
//! destructors and discriminators take a value apart, so there is no matching loop.

use indexmap::IndexMap;

use super::model::term::Term;
use super::model::types::{Head, Ty};
use super::model::{Adt, Constructor, DomainFunctionIx, DomainIx, Model, Var};
use super::report::Report;
use crate::ir::Op;

/// Every ADT.
pub fn all(model: &Model) -> Vec<(DomainIx, Adt)> {
    let domains = model.domains.iter().zip(0..);
    domains.filter_map(|(domain, index)| Some((DomainIx(index), domain.adt.clone()?))).collect()
}

/// Adds the axioms of every ADT.
pub fn encode(model: &mut Model) {
    let params = [0, 1].map(|index| model.types.make(Head::Param(index), &[]));
    let contains = model.relation("contains", 2, &params);
    for (domain, adt) in all(model) {
        let (span, own) = (model[domain].header.span, model.own_type(domain));
        let value = model.add_var("value", own, span);
        let tag = own_apply(model, adt.tag, vec![model.var(value, span)]);
        let number = |number| Term::number(number, Ty::INT, span);
        let cases =
            (0..adt.constructors.len()).map(|case| tag.clone().relate(Op::Eq, number(case)));
        let cases: Vec<Term> = cases.collect();
        for (position, (constructor, is_case)) in adt.constructors.iter().zip(&cases).enumerate() {
            // A constructed value has the tag of its constructor, and its destructors give the arguments.
            let (vars, made) = construct(model, constructor);
            let mut facts = vec![
                own_apply(model, adt.tag, vec![made.clone()]).relate(Op::Eq, number(position)),
            ];
            for (&destructor, field) in constructor.destructors.iter().zip(&made.args) {
                facts.push(
                    own_apply(model, destructor, vec![made.clone()]).relate(Op::Eq, field.clone()),
                );
                if let Some(contains) = contains.filter(|_| adt.contained.contains(&destructor)) {
                    facts.push(model.apply(
                        contains,
                        &[field.ty, own],
                        vec![field.clone(), made.clone()],
                        span,
                    ));
                }
            }
            model.add_axiom(
                domain,
                Term::forall(vars, vec![vec![made]], Term::conjunction(facts, span)),
            );

            // A value with a constructor's tag is that constructor applied to the value's fields.
            let take = |&destructor: &DomainFunctionIx| {
                own_apply(model, destructor, vec![tag.args[0].clone()])
            };
            let fields: Vec<Term> = constructor.destructors.iter().map(take).collect();
            let remade = own_apply(model, constructor.symbol, fields);
            let fact = is_case.clone().implies(model.var(value, span).relate(Op::Eq, remade));
            model.add_axiom(domain, Term::forall(vec![value], vec![vec![tag.clone()]], fact));
        }

        // A value that a destructor or a discriminator is applied to has one of the tags.
        let mut triggers = vec![vec![tag.clone()]];
        for &destructor in adt.constructors.iter().flat_map(|constructor| &constructor.destructors)
        {
            triggers.push(vec![own_apply(model, destructor, vec![model.var(value, span)])]);
        }
        let known =
            number(0).relate(Op::Le, tag.clone()).and(tag.relate(Op::Lt, number(cases.len())));
        model.add_axiom(domain, Term::forall(vec![value], triggers, known));
    }
}

/// Whether an ADT has a finite value, given for each of its type arguments whether that has one.
type Finite = IndexMap<(DomainIx, Vec<bool>), bool>;

/// Reports each ADT that has no finite value, if the program proves termination. Every type has a
/// value, so this one's would be infinite, and taking it apart would pass for progress.
pub fn check_finite(model: &Model, report: &mut Report) {
    if !model.has_measures {
        return;
    }
    let generic =
        |(domain, _): (DomainIx, Adt)| ((domain, vec![true; model[domain].params.len()]), false);
    let mut finite: Finite = all(model).into_iter().map(generic).collect();
    let (declared, mut changed) = (finite.len(), true);
    while std::mem::take(&mut changed) {
        let mut index = 0;
        while let Some(((domain, params), &known)) = finite.get_index(index) {
            let (params, adt) = (params.clone(), model[*domain].adt.iter());
            let mut constructors = adt.flat_map(|adt| &adt.constructors);
            let mut exists = |&field: &Ty| is_finite(model, field, &params, &mut finite);
            if !known && constructors.any(|it| model[it.symbol].params.iter().all(&mut exists)) {
                (finite[index], changed) = (true, true);
            }
            index += 1;
        }
    }
    for ((domain, _), _) in finite.iter().take(declared).filter(|(_, finite)| !**finite) {
        let header = &model[*domain].header;
        let message = format!(
            "`{}` has no finite value, so nothing can be proved to terminate beside it",
            header.name
        );
        report.consistency_error(header.span, message);
    }
}

/// Whether the type is so far known to have a finite value, given which parameters have one.
fn is_finite(model: &Model, ty: Ty, params: &[bool], finite: &mut Finite) -> bool {
    match model.types.head(ty) {
        Head::Param(index) => params[index as usize],
        Head::Domain(domain) if is_adt(model, ty) => {
            let args = model.types.args(ty).into_iter();
            let args = args.map(|arg| is_finite(model, arg, params, finite)).collect();
            *finite.entry((domain, args)).or_default()
        }
        _ => true,
    }
}

/// States that `rank`, a function on every type, is larger for a value than for each of its fields
/// that may be of an ADT. Values are finite, so their depth is such a function.
pub fn encode_ranks(model: &mut Model, rank: DomainFunctionIx) {
    for (domain, adt) in all(model) {
        for constructor in &adt.constructors {
            let (vars, made) = construct(model, constructor);
            let mut facts = Vec::new();
            for field in &made.args {
                if is_adt(model, field.ty) || matches!(model.types.head(field.ty), Head::Param(_)) {
                    facts.push(ranks_lower(model, rank, field, &made));
                }
            }
            if !facts.is_empty() {
                let facts = Term::conjunction(facts, made.span);
                model.add_axiom(domain, Term::forall(vars, vec![vec![made]], facts));
            }
        }
    }
}

/// `rank(smaller) < rank(larger)`.
pub fn ranks_lower(
    model: &mut Model,
    rank: DomainFunctionIx,
    smaller: &Term,
    larger: &Term,
) -> Term {
    let [a, b] = [smaller, larger].map(|v| model.apply(rank, &[v.ty], vec![v.clone()], v.span));
    a.relate(Op::Lt, b)
}

/// Whether the type is an instance of an ADT.
pub fn is_adt(model: &Model, ty: Ty) -> bool {
    matches!(model.types.head(ty), Head::Domain(domain) if model[domain].adt.is_some())
}

/// New variables, and the constructor applied to them.
fn construct(model: &mut Model, constructor: &Constructor) -> (Vec<Var>, Term) {
    let (span, types) =
        (model[constructor.symbol].header.span, model[constructor.symbol].params.clone());
    let vars: Vec<Var> = types.into_iter().map(|ty| model.add_var("field", ty, span)).collect();
    let args = vars.iter().map(|&var| model.var(var, span)).collect();
    (vars, own_apply(model, constructor.symbol, args))
}

/// An application inside the symbol's own domain.
fn own_apply(model: &mut Model, symbol: DomainFunctionIx, args: Vec<Term>) -> Term {
    let types = model.type_params(model[symbol].domain);
    model.apply(symbol, &types, args, model[symbol].header.span)
}
