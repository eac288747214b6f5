//! Decides which ground instances of generic axioms the program needs.
//!
//! An axiom is instantiated when the program has the types that it speaks of: for an axiom with
//! triggers those of a trigger, since it can do nothing otherwise. Its instance may bring further
//! types. Where a domain keeps growing its own type arguments in this way, the chain is cut off
//! after two rounds, which is sound because it only leaves axioms out.

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowerer;
use crate::check::model::term::{Node, Term};
use crate::check::model::types::{Args, Head, Ty, Types};
use crate::check::model::{Axiom, DomainIx, Model};
use crate::check::report::Report;
use crate::ir;

/// How often a domain may lead to a larger instance of itself.
const MAX_GROWTH: usize = 2;
/// The most instances of generic axioms in one program.
const MAX_INSTANCES: usize = 20_000;
/// The most attempts to match a generic type with a ground one.
const MAX_MATCHES: usize = 20_000_000;

/// The instance of an axiom that brought a type into the program.
pub struct Origin {
    domain: DomainIx,
    size: u32,
    parent: Option<usize>,
}

/// Generic types that together decide the type arguments of an axiom.
struct TypePatterns {
    axiom: usize,
    patterns: Vec<Ty>,
}

/// The type parameters in a type, one bit each. Those beyond the last bit share it.
fn params_of(types: &Types, ty: Ty) -> u64 {
    let mut params = 0;
    types.generic_parts(ty, &mut |part| {
        if let Head::Param(index) = types.head(part) {
            params |= 1 << index.min(63);
        }
    });
    params
}

/// The generic types in a term, largest first.
fn generic_types(model: &Model, term: &Term) -> Vec<Ty> {
    let mut found = IndexSet::new();
    let mut add = |ty| model.types.generic_parts(ty, &mut |part| _ = found.insert(part));
    term.walk(&mut |part| {
        match &part.node {
            Node::DomainFunction(_, instance) => add(*instance),
            Node::Quantifier(binder) => binder.vars.iter().for_each(|&var| add(model[var].ty)),
            _ => {}
        }
        add(part.ty);
    });
    let mut found = Vec::from_iter(found);
    found.sort_by_key(|&ty| std::cmp::Reverse(model.types.size(ty)));
    found
}

/// A few of the types that mention as many type parameters as all of them, and those parameters.
fn cover(types: &Types, among: &[Ty]) -> (Vec<Ty>, u64) {
    let (mut chosen, mut covered) = (Vec::new(), 0u64);
    loop {
        let patterns = among.iter().filter(|&&ty| !matches!(types.head(ty), Head::Param(_)));
        let best = patterns.min_by_key(|&&ty| (params_of(types, ty) | covered).count_zeros());
        match best.filter(|&&ty| params_of(types, ty) & !covered != 0) {
            Some(&ty) => {
                chosen.push(ty);
                covered |= params_of(types, ty);
            }
            None => return (chosen, covered),
        }
    }
}

/// The sets of types of which any one instantiates an axiom; none if it mentions no type parameter.
fn alternative_patterns(model: &Model, body: &Term, own: Ty) -> Vec<Vec<Ty>> {
    let (types, all) = (&model.types, generic_types(model, body));
    let used = all.iter().fold(0, |used, &ty| used | params_of(types, ty));
    if used == 0 {
        return Vec::new();
    }
    if let (Node::Quantifier(binder), [_, triggers @ ..]) = (&body.node, &body.args[..]) {
        let covers: Vec<_> =
            triggers.iter().map(|t| cover(types, &generic_types(model, t))).collect();
        if binder.universal
            && !covers.is_empty()
            && covers.iter().all(|(_, params)| *params == used)
        {
            return covers.into_iter().map(|(patterns, _)| patterns).collect();
        }
    }
    let full = |&ty: &Ty| !matches!(types.head(ty), Head::Param(_)) && params_of(types, ty) == used;
    let single = all.iter().copied().filter(full).chain([own]).map(|ty| vec![ty]);
    single.chain([cover(types, &all).0]).collect()
}

/// Every way to extend `arguments` so that each of the patterns is a type that has been `seen`.
fn join(
    types: &Types,
    patterns: &[Ty],
    arguments: Vec<Option<Ty>>,
    seen: &FxHashMap<Head, Vec<Ty>>,
    budget: &mut usize,
) -> Vec<Vec<Option<Ty>>> {
    patterns.iter().fold(vec![arguments], |partial, &pattern| {
        let grounds = seen.get(&types.head(pattern)).map_or(&[][..], Vec::as_slice);
        *budget = budget.saturating_sub(partial.len() * grounds.len());
        let pairs =
            partial.iter().flat_map(|known| grounds.iter().map(move |&g| (known.clone(), g)));
        let matching = pairs.take(*budget).filter_map(|(mut known, ground)| {
            types.matches(pattern, ground, &mut known).then_some(known)
        });
        matching.take(MAX_INSTANCES + 1).collect()
    })
}

impl Lowerer {
    /// Adds the axioms that the members' types call for, and those that these call for in turn.
    pub(super) fn axioms(&mut self, report: &mut Report) {
        let axioms = std::mem::take(&mut self.model.axioms);
        let mut wanted: FxHashMap<Head, Vec<TypePatterns>> = FxHashMap::default();
        for (index, axiom) in axioms.iter().enumerate() {
            let own = self.model.own_type(axiom.domain);
            let alternative_patterns =
                IndexSet::<_>::from_iter(alternative_patterns(&self.model, &axiom.body, own));
            if alternative_patterns.is_empty() || alternative_patterns.contains(&Vec::new()) {
                self.axiom(axiom, vec![Ty::INT; self.model[axiom.domain].params.len()].into());
            }
            for mut patterns in alternative_patterns {
                // Whichever of the types comes last completes the match.
                for _ in 0..patterns.len() {
                    patterns.rotate_left(1);
                    let demand = TypePatterns { axiom: index, patterns: patterns.clone() };
                    wanted.entry(self.model.types.head(patterns[0])).or_default().push(demand);
                }
            }
        }
        let (mut seen, mut made) = (FxHashMap::<Head, Vec<Ty>>::default(), FxHashSet::default());
        let (mut budget, mut warned) = (MAX_MATCHES, FxHashSet::default());
        while let Some((ground, origin)) = self.fresh.pop_front() {
            let head = self.model.types.head(ground);
            seen.entry(head).or_default().push(ground);
            for TypePatterns { axiom: index, patterns } in wanted.get(&head).into_iter().flatten() {
                let axiom = &axioms[*index];
                let domain = &self.model[axiom.domain];
                let (name, span) = (domain.header.name.clone(), domain.header.span);
                let mut arguments = vec![None; domain.params.len()];
                if !self.model.types.matches(patterns[0], ground, &mut arguments) {
                    continue;
                }
                for found in join(&self.model.types, &patterns[1..], arguments, &seen, &mut budget)
                {
                    let arguments: Args =
                        found.into_iter().map(|ty| ty.unwrap_or(Ty::INT)).collect();
                    if made.contains(&(*index, arguments.clone())) {
                        continue;
                    }
                    if self.enter(axiom.domain, &arguments, origin) {
                        made.insert((*index, arguments.clone()));
                        self.axiom(axiom, arguments);
                    } else if axiom.user_written && warned.insert(axiom.domain) {
                        report.warn(span, format!(
                            "the axioms of `{name}` call for ever larger instances of it; \
                             those more than {MAX_GROWTH} rounds beyond the program's own types are left out"
                        ));
                    }
                }
                if made.len() > MAX_INSTANCES || budget == 0 {
                    return report.consistency_error(
                        span,
                        format!(
                            "instantiating the axioms of `{name}` does not end \
                         within the limit of {MAX_INSTANCES} instances"
                        ),
                    );
                }
            }
        }
    }

    /// Makes this instance the origin of the types that appear next, unless its domain has already
    /// grown [`MAX_GROWTH`] times on the way here.
    fn enter(&mut self, domain: DomainIx, arguments: &[Ty], parent: Option<usize>) -> bool {
        let size =
            arguments.iter().fold(0u32, |size, &ty| size.saturating_add(self.model.types.size(ty)));
        let chain = std::iter::successors(parent, |&origin| self.origins[origin].parent);
        let chain = chain.map(|origin| &self.origins[origin]);
        if chain.filter(|origin| origin.domain == domain && origin.size < size).count() > MAX_GROWTH
        {
            return false;
        }
        self.origin = Some(self.origins.len());
        self.origins.push(Origin { domain, size, parent });
        true
    }

    fn axiom(&mut self, axiom: &Axiom, arguments: Args) {
        let instance = self.model.types.make(Head::Domain(axiom.domain), &arguments);
        self.arguments = arguments;
        let (domain, body) = (self.domain(instance), self.expr(&axiom.body));
        let (header, user_written) = (axiom.header.clone(), axiom.user_written);
        let extends_order = axiom.extends_order;
        self.program.axioms.push(ir::Axiom { header, domain, user_written, extends_order, body });
    }
}
