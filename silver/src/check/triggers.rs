//! Chooses triggers for quantifiers that have none.
//!
//! As in Viper, the choice is every minimal set of applications, field reads and collection
//! operations that mentions all bound variables. A term is left out if it has arithmetic on a
//! bound variable in it, or if a part of it is a candidate that mentions the same variables. A set
//! of several terms that would cause a matching loop is left out if a single term will do.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::model::term::{Binder, Node, Term};
use super::model::types::Ty;
use super::model::{Model, Var};
use super::report::Report;
use crate::ir::{Op, When};
use crate::source::Span;

/// The most triggers that one quantifier gets.
const MAX_TRIGGERS: usize = 64;
/// The most steps that the search for one quantifier's triggers takes.
const MAX_STEPS: usize = 5000;
/// The most nodes in a term of a trigger.
const MAX_TERM_SIZE: u32 = 200;

/// What a node can do in a trigger.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A solver matches it.
    Pattern,
    Arithmetic,
    Logic,
    Other,
}

/// The role of the term's outermost node.
pub fn role(term: &Term) -> Role {
    use Op::*;
    match term.node {
        Node::Op(Neg | Add | Sub | Mul | Div | Mod | Fraction) => Role::Arithmetic,
        Node::Op(Not | And | Or | Implies | Cond | Eq | Ne | Lt | Le | Gt | Ge) => Role::Logic,
        Node::Quantifier(_) | Node::ForPerm(_) | Node::InhaleExhale => Role::Logic,
        Node::Op(_) | Node::Field(_) | Node::Apply(..) | Node::DomainFunction(..) => Role::Pattern,
        _ => Role::Other,
    }
}

/// Whether each variable occurs in one of the terms.
pub fn covers(terms: &[Term], vars: &[Var]) -> bool {
    vars.iter().all(|&var| terms.iter().any(|term| term.mentions(&[var])))
}

/// The triggers of two nested quantifiers as triggers of one that binds `vars`.
pub fn combine(outer: &[Vec<Term>], inner: Vec<Vec<Term>>, vars: &[Var]) -> Vec<Vec<Term>> {
    if inner.is_empty() {
        return outer.to_vec();
    }
    let complete = |terms: Vec<Term>| match outer {
        [_, ..] if !covers(&terms, vars) => {
            outer.iter().map(|o| [&o[..], &terms].concat()).collect()
        }
        _ => vec![terms],
    };
    inner.into_iter().flat_map(complete).take(MAX_TRIGGERS.max(outer.len())).collect()
}

/// Makes one quantifier of directly nested ones of the same kind that have no triggers.
pub fn merge_nested(mut term: Term) -> Term {
    while let (Node::Quantifier(outer), [body]) = (&mut term.node, &mut term.args[..])
        && let (Node::Quantifier(inner), 1) = (&mut body.node, body.args.len())
        && (outer.universal, None) == (inner.universal, inner.weight)
    {
        outer.absorb(std::mem::take(&mut inner.vars));
        term.args = std::mem::take(&mut body.args);
    }
    term
}

/// Gives a pure quantifier triggers if it has none, or else warns that none was found.
pub fn complete(model: &mut Model, report: &mut Report, term: Term) -> Term {
    let (Node::Quantifier(binder), 1) = (&term.node, term.args.len()) else { return term };
    let (mut binder, span) = (binder.clone(), term.span);
    let [mut body] = term.into_args();
    // No type is empty, so a variable that is not used can go.
    binder.vars.retain(|&var| body.mentions(&[var]));
    if binder.vars.is_empty() {
        body.span = span;
        return body;
    }
    let mut triggers = TriggerSearch::new(model, &binder.vars, Holes::No, [&body]).triggers();
    if triggers.is_empty() && binder.universal {
        if let Some((vars, inner)) = hoist(&mut body) {
            binder.absorb(vars);
            triggers
                .extend(inner.into_iter().filter(|trigger| covers(&trigger.args, &binder.vars)));
            if triggers.is_empty() {
                let merged = Term::formula(Node::Quantifier(binder), vec![body], span);
                return complete(model, report, merged);
            }
        } else {
            let mut search = TriggerSearch::new(model, &binder.vars, Holes::Yes, [&body]);
            triggers.extend(search.sets().first().map(|set| search.trigger(set)));
            binder.vars.extend(search.extra.into_iter().map(|(_, var)| var));
        }
    }
    if triggers.is_empty() && !(binder.universal && has_indexed_receiver(&body, &binder.vars)) {
        report.warn(
            span,
            "no trigger was found for this quantifier, so it may never be instantiated",
        );
    }
    triggers.insert(0, body);
    Term::formula(Node::Quantifier(binder), triggers, span)
}

/// Whether the body has a receiver such as `loc(a, row * width + col)`, by which the executor
/// instantiates the quantifier.
fn has_indexed_receiver(body: &Term, vars: &[Var]) -> bool {
    let is_receiver = |term: &Term| {
        matches!(term.node, Node::DomainFunction(..))
            && term.ty == Ty::REF
            && covers(&term.args, vars)
    };
    body.find(&is_receiver).is_some()
}

/// Takes the quantifier out of `c ==> forall vars :: triggers body`, and gives its variables and
/// triggers.
fn hoist(body: &mut Term) -> Option<(Vec<Var>, Vec<Term>)> {
    match &mut body.node {
        Node::Op(Op::Implies) => hoist(&mut body.args[1]),
        Node::Quantifier(binder) if binder.universal => {
            let head = (std::mem::take(&mut binder.vars), body.args.split_off(1));
            *body = body.args.pop()?;
            Some(head)
        }
        _ => None,
    }
}

/// Triggers for a quantified permission, from the resource's arguments and the `other` parts.
pub fn for_permission(
    model: &mut Model,
    vars: &[Var],
    resource: &Term,
    other: [&Term; 2],
) -> Vec<Term> {
    let arguments =
        if resource.node == Node::Wand { std::slice::from_ref(resource) } else { &resource.args };
    TriggerSearch::new(model, vars, Holes::No, arguments.iter().chain(other)).triggers()
}

/// Whether a further bound variable may stand in for an argument that cannot be matched, so that
/// `f(i, i + 1)` gives the trigger `f(i, x)`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Holes {
    No,
    Yes,
}

/// The heap in which a term is read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Heap {
    /// The heap in which the quantifier itself is evaluated.
    Own,
    Old(When),
    /// One that a trigger cannot name, as inside `unfolding`.
    Other,
}

/// What a trigger can make of a part of the body.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Usage {
    /// It can be a term of a trigger.
    Candidate,
    /// It can be a term of a trigger if nothing else will do.
    LastResort,
    /// It can stand only inside such a term, as a variable or a literal does.
    ArgumentOnly,
    /// It can be replaced by a further variable.
    Hole,
    /// It mentions a variable of an inner quantifier.
    Never,
}

/// A part of the body, without `let` and `old`. Equal parts share one entry.
struct Subterm {
    node: Node,
    args: SmallVec<[usize; 3]>,
    ty: Ty,
    span: Span,
    /// The heap that this node reads, if it reads one.
    heap: Option<Heap>,
    /// Whether it or one of its parts reads the quantifier's own heap.
    reads_own_heap: bool,
    usage: Usage,
    /// The bound variables in it, one bit each.
    vars: u128,
    /// Whether a part of it can be a term and has all of its variables.
    has_smaller_candidate: bool,
    size: u32,
}

/// What makes two parts equal.
type Key = (Node, SmallVec<[usize; 3]>, Ty, Option<Heap>);

struct TriggerSearch<'a> {
    model: &'a mut Model,
    vars: &'a [Var],
    holes: Holes,
    parts: Vec<Subterm>,
    ids: FxHashMap<Key, usize>,
    /// The values of `let` variables, and `None` for the variables of inner quantifiers.
    local: FxHashMap<Var, Option<usize>>,
    /// The variables that stand in for holes.
    extra: Vec<(usize, Var)>,
}

impl<'a> TriggerSearch<'a> {
    fn new<'t>(
        model: &'a mut Model,
        vars: &'a [Var],
        holes: Holes,
        sources: impl IntoIterator<Item = &'t Term>,
    ) -> Self {
        let (parts, ids, local, extra) = Default::default();
        let mut search = TriggerSearch { model, vars, holes, parts, ids, local, extra };
        if vars.len() < u128::BITS as usize {
            sources.into_iter().for_each(|source| _ = search.visit(source, Heap::Own));
        }
        search
    }

    fn visit(&mut self, term: &Term, heap: Heap) -> usize {
        let args = match &term.node {
            Node::Old(when) => return self.visit(&term.args[0], Heap::Old(*when)),
            Node::Let(var) => {
                let value = self.visit(&term.args[0], heap);
                self.local.insert(*var, Some(value));
                return self.visit(&term.args[1], heap);
            }
            Node::Var(var) => match self.local.get(var) {
                Some(&Some(value)) => return value,
                _ => SmallVec::new(),
            },
            Node::Quantifier(Binder { vars, .. })
            | Node::QuantifiedPermission(vars)
            | Node::ForPerm(vars) => {
                self.local.extend(vars.iter().map(|&var| (var, None)));
                let scope = term.args.iter().filter(|arg| arg.node != Node::List);
                scope.map(|arg| self.visit(arg, heap)).collect()
            }
            Node::Unfolding | Node::Applying => {
                [self.visit(&term.args[0], heap), self.visit(&term.args[1], Heap::Other)][..].into()
            }
            Node::Wand => term.args.iter().map(|arg| self.visit(arg, Heap::Other)).collect(),
            _ => term.args.iter().map(|arg| self.visit(arg, heap)).collect(),
        };
        let heap = self.model.reads_heap(&term.node).then_some(heap);
        let key = (term.node.clone(), args, term.ty, heap);
        if let Some(&id) = self.ids.get(&key) {
            return id;
        }
        let part = self.part(term, key.1.clone(), heap);
        self.parts.push(part);
        self.ids.insert(key, self.parts.len() - 1);
        self.parts.len() - 1
    }

    fn part(&self, term: &Term, args: SmallVec<[usize; 3]>, heap: Option<Heap>) -> Subterm {
        let inner = || args.iter().map(|&arg| &self.parts[arg]);
        let kept = || inner().filter(|part| part.usage != Usage::Hole);
        let mut vars = kept().fold(0, |vars, part| vars | part.vars);
        let size = kept().fold(1u32, |size, part| size.saturating_add(part.size));
        let reads_own_heap = kept().any(|part| part.reads_own_heap);
        let has_hole = kept().count() < args.len();
        let usage = match (&term.node, role(term)) {
            _ if inner().any(|part| part.usage == Usage::Never) => Usage::Never,
            (Node::Var(var), _) if self.local.contains_key(var) => Usage::Never,
            (Node::Var(var), _) => {
                vars = self.vars.iter().position(|bound| bound == var).map_or(0, |at| 1 << at);
                Usage::ArgumentOnly
            }
            (Node::Bool(_) | Node::Number(_) | Node::Null, _) => Usage::ArgumentOnly,
            _ if size > MAX_TERM_SIZE || (has_hole && self.holes == Holes::No) => Usage::Hole,
            // Under `old` there is no way back to the quantifier's own heap.
            _ if heap.is_some_and(|h| h == Heap::Other || (h != Heap::Own && reads_own_heap)) => {
                Usage::Hole
            }
            (Node::DomainFunction(symbol, _), _)
                if self.model[*symbol].interpretation.is_some() =>
            {
                if vars == 0 && !has_hole {
                    Usage::ArgumentOnly
                } else {
                    Usage::Hole
                }
            }
            (_, Role::Arithmetic) if vars == 0 && !has_hole => Usage::ArgumentOnly,
            (_, Role::Pattern) => Usage::Candidate,
            (Node::Predicate(_), _) => Usage::LastResort,
            _ => Usage::Hole,
        };
        let has_smaller_candidate = kept().any(|part| {
            part.vars == vars && (part.usage == Usage::Candidate || part.has_smaller_candidate)
        });
        let reads_own_heap = reads_own_heap || heap == Some(Heap::Own);
        let (node, ty, span) = (term.node.clone(), term.ty, term.span);
        Subterm {
            node,
            args,
            ty,
            span,
            heap,
            reads_own_heap,
            usage,
            vars,
            has_smaller_candidate,
            size,
        }
    }

    fn triggers(&mut self) -> Vec<Term> {
        self.sets().iter().map(|set| self.trigger(set)).collect()
    }

    fn sets(&self) -> Vec<Vec<usize>> {
        let found = self.sets_of(&[Usage::Candidate]);
        if found.is_empty() { self.sets_of(&[Usage::Candidate, Usage::LastResort]) } else { found }
    }

    fn sets_of(&self, uses: &[Usage]) -> Vec<Vec<usize>> {
        let usable = |part: &Subterm| {
            uses.contains(&part.usage) && part.vars != 0 && !part.has_smaller_candidate
        };
        let mut terms: Vec<usize> =
            (0..self.parts.len()).filter(|&id| usable(&self.parts[id])).collect();
        // If the search is cut short, it has at least tried the terms with the most variables.
        terms.sort_by_key(|&id| std::cmp::Reverse(self.parts[id].vars.count_ones()));
        let (mut sets, mut steps) = (Vec::new(), MAX_STEPS);
        if !terms.is_empty() {
            let has = |var: usize| move |&id: &usize| self.parts[id].vars >> var & 1 == 1;
            let with = |var| terms.iter().copied().filter(has(var)).collect();
            let with_var: Vec<Vec<usize>> = (0..self.vars.len()).map(with).collect();
            self.extend(&with_var, &mut Vec::new(), &mut sets, &mut steps);
        }
        if sets.iter().any(|set| set.len() == 1) {
            sets.retain(|set| set.len() == 1 || !self.is_matching_loop(set));
        }
        let finer = |fine: &[usize], coarse: &[usize]| {
            fine.iter().all(|&part| coarse.iter().any(|&whole| self.contains(whole, part)))
        };
        let kept = sets
            .iter()
            .filter(|set| !sets.iter().any(|other| other.len() > 1 && finer(other, set)));
        kept.cloned().collect()
    }

    /// Whether each instance brings a new term for a domain function in the set, as `f(a + b)` and
    /// `f(f(a))` are for `f(a)`.
    fn is_matching_loop(&self, set: &[usize]) -> bool {
        let open = |arg: usize| self.parts[arg].vars != 0;
        let compound = |&arg: &usize| open(arg) && !self.parts[arg].args.is_empty();
        set.iter().map(|&id| &self.parts[id]).any(|term| {
            let larger = |part: &Subterm| part.node == term.node && part.args.iter().any(compound);
            matches!(term.node, Node::DomainFunction(..))
                && term.args.iter().all(|arg| open(*arg) && !compound(arg))
                && self.parts.iter().any(larger)
        })
    }

    fn vars_of(&self, set: impl IntoIterator<Item = usize>) -> u128 {
        set.into_iter().fold(0, |vars, id| vars | self.parts[id].vars)
    }

    /// Adds the minimal covers that begin with `chosen`, given the terms that mention each variable.
    fn extend(
        &self,
        with_var: &[Vec<usize>],
        chosen: &mut Vec<usize>,
        sets: &mut Vec<Vec<usize>>,
        steps: &mut usize,
    ) {
        let missing = self.vars_of(chosen.iter().copied()).trailing_ones();
        if missing as usize == self.vars.len() {
            let others =
                |id: usize| self.vars_of(chosen.iter().copied().filter(move |&other| other != id));
            let mut set = chosen.clone();
            set.sort_unstable();
            if set.iter().all(|&id| self.parts[id].vars & !others(id) != 0) && !sets.contains(&set)
            {
                sets.push(set);
            }
            return;
        }
        for &term in &with_var[missing as usize] {
            if *steps == 0 || sets.len() == MAX_TRIGGERS {
                return;
            }
            *steps -= 1;
            chosen.push(term);
            self.extend(with_var, chosen, sets, steps);
            chosen.pop();
        }
    }

    /// Whether `part` is strictly inside `whole`.
    fn contains(&self, whole: usize, part: usize) -> bool {
        let inside = |&arg: &usize| {
            arg == part || (self.parts[arg].usage != Usage::Hole && self.contains(arg, part))
        };
        part < whole && self.parts[whole].args.iter().any(inside)
    }

    fn trigger(&mut self, set: &[usize]) -> Term {
        Term::list(
            set.iter().map(|&id| self.term(id, Heap::Own)).collect(),
            self.parts[set[0]].span,
        )
    }

    /// The part as a term that will be read in the heap `around`.
    fn term(&mut self, id: usize, around: Heap) -> Term {
        let Subterm { ty, span, usage, heap, .. } = self.parts[id];
        if usage == Usage::Hole {
            let known = self.extra.iter().find(|extra| extra.0 == id).map(|extra| extra.1);
            let var = known.unwrap_or_else(|| self.model.add_var("any", ty, span));
            self.extra.extend(known.is_none().then_some((id, var)));
            return self.model.var(var, span);
        }
        let heap = heap.unwrap_or(around);
        let args =
            self.parts[id].args.clone().into_iter().map(|arg| self.term(arg, heap)).collect();
        let term = Term::new(self.parts[id].node.clone(), args, ty, span);
        match heap {
            Heap::Old(when) if heap != around => Term::new(Node::Old(when), vec![term], ty, span),
            _ => term,
        }
    }
}
