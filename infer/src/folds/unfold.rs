//! The paper's unfolding rule: opens the instances in which a missing permission lies.

use silver::ir::*;
use smt::Term;
use symbex::{Family, Holding, Location, Scene};

use super::lack::Lack;
use super::names::Names;
use super::planner::{Planned, Planner};

/// How many instances deep a permission is looked for, other than in those that have its root.
const DEPTH: usize = 4;

/// How many ways of filling in the arguments of one access are tried.
const GUESSES: usize = 8;

/// How the instance with the permission in it is recognised.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Evidence {
    /// Its body has the very location, and is shown to have some permission there.
    Evident,
    /// The solver shows that its body has permission at the location.
    Proved,
    /// Its body has the very location, under some condition.
    Possible,
}

impl Evidence {
    /// From the strongest to the weakest.
    pub const ALL: [Evidence; 3] = [Evidence::Evident, Evidence::Proved, Evidence::Possible];
}

/// Instances to unfold, outermost first.
pub type Chain<'p> = Vec<&'p Access>;

impl<'p> Planner<'_, 'p> {
    /// The shortest chain of instances whose unfolding gives more permission at the lacking
    /// location.
    pub fn find_chain(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        evidence: Evidence,
    ) -> Planned<Option<Chain<'p>>> {
        let mut frontier = vec![(scene.clone(), Chain::new(), Vec::new())];
        let before = self.at.held(scene, &lack.location);
        while !frontier.is_empty() {
            let mut next = Vec::new();
            for (outer, chain, earlier) in frontier {
                let chunks: Vec<_> = outer.holdings().chunks().collect();
                let mut fresh = chunks.clone();
                fresh.retain(|chunk| {
                    !earlier.contains(chunk)
                        && self.is_worth_opening(&outer, chunk, &chain, (lack, evidence))
                });
                // At the top, what the goal has used up already is not for unfolding.
                let is_reserving = chain.is_empty() && lack.wanted.is_some();
                let holdings = if is_reserving { lack.scene.holdings() } else { outer.holdings() };
                for instance in self.containers(&outer, lack, &fresh, evidence)? {
                    let Some(access) = self.all_held(&outer, &holdings, instance)? else {
                        continue;
                    };
                    let (mut inner, chain) = (outer.clone(), [&chain[..], &[access]].concat());
                    let target = (&lack.location, before);
                    let is_likely = evidence == Evidence::Proved || {
                        self.offline(|this| this.open(&mut inner, access))?;
                        self.reveals(&inner, &chunks, target, Evidence::Possible)?
                    };
                    if is_likely {
                        inner = outer.clone();
                        self.open(&mut inner, access)?;
                        if self.reveals(&inner, &chunks, target, evidence)? {
                            return Ok(Some(chain));
                        }
                    }
                    self.note_unfolding(access);
                    next.push((inner, chain, chunks.clone()));
                }
            }
            frontier = next;
        }
        Ok(None)
    }

    /// Whether a chunk that `chain` has brought out is to be searched for the lacking location.
    fn is_worth_opening(
        &mut self,
        scene: &Scene,
        chunk: &Holding,
        chain: &Chain,
        (lack, evidence): (&Lack, Evidence),
    ) -> bool {
        let (predicates, family) = (self.pass.predicates, chunk.location.family);
        let repeats = chain
            .iter()
            .filter(|it| it.resource.predicate().map(Family::Predicate) == Some(family))
            .count();
        if !predicates.may_contain(family, lack.location.family) {
            false
        } else if chain.len() >= DEPTH {
            repeats == 0 && self.has_root_of(scene, chunk, lack)
        } else {
            // A well-founded predicate has its fields at its root. So what lies a recursive step
            // further is either reached through those first, or an alias that only the solver
            // finds.
            match evidence {
                _ if repeats == 0 => true,
                Evidence::Evident => false,
                Evidence::Proved => repeats == 1,
                Evidence::Possible => !predicates.is_well_founded(family),
            }
        }
    }

    /// Whether an argument of a chunk is the lacking field's receiver, or the lacking instance's
    /// root.
    fn has_root_of(&mut self, scene: &Scene, chunk: &Holding, lack: &Lack) -> bool {
        let root = lack.location.args.first().map(|&root| self.at.simplify(scene, root));
        chunk.location.args.iter().any(|&arg| Some(self.at.simplify(scene, arg)) == root)
    }

    /// Whether `inner` has more at the location than `before`, in chunks that are not among
    /// `earlier`.
    fn reveals(
        &mut self,
        inner: &Scene,
        earlier: &[Holding],
        (location, before): (&Location, Term),
        evidence: Evidence,
    ) -> Planned<bool> {
        let mut fresh = inner.holdings().chunks().collect::<Vec<_>>();
        fresh.retain(|chunk| chunk.location.family == location.family && !earlier.contains(chunk));
        let is_there =
            |chunk: &Holding| !chunk.quantified && self.is_same(inner, &chunk.location, location);
        if fresh.is_empty()
            || inner.is_dead()
            || evidence != Evidence::Proved && !fresh.iter().any(is_there)
        {
            return Ok(false);
        }
        let after = self.at.held(inner, location);
        let more = self.at.terms().lt(before, after);
        Ok(after != before && (evidence == Evidence::Possible || self.proves(inner, more)?))
    }

    /// Names for the instances among `chunks`, those that most likely contain the lack first.
    fn containers(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        chunks: &[Holding],
        evidence: Evidence,
    ) -> Planned<Vec<&'p Access>> {
        if chunks.is_empty() {
            return Ok(Vec::new());
        }
        let mut chunks = chunks.to_vec();
        chunks.sort_by_cached_key(|chunk| !self.has_root_of(scene, chunk, lack));
        let names = self.names(scene, lack.resource.arguments())?;
        let mut instances = Vec::new();
        for chunk in &chunks {
            let Family::Predicate(id) = chunk.location.family else { continue };
            let named = if chunk.quantified {
                None
            } else {
                self.name_with(scene, &names, &chunk.location)?
            };
            let mut guesses = Vec::new();
            if chunk.quantified || evidence == Evidence::Proved || named.is_none() {
                for matched in self.matches(id, &lack.resource) {
                    guesses.extend(self.complete(scene, &names, chunk, matched)?);
                }
            }
            if chunk.quantified {
                guesses.extend(self.mentioned(id));
            }
            for instance in guesses.into_iter().chain(named) {
                let printer = self.printer();
                let text = |access: &Access| printer.resource(&access.resource);
                if !instances.iter().any(|known: &&Access| text(known) == text(instance))
                    && self.can_name(scene, instance)?
                {
                    instances.push(instance);
                }
            }
        }
        Ok(instances)
    }

    /// For each access in a predicate's body that looks like `wanted`, the arguments that make it
    /// so.
    fn matches(&self, id: PredicateId, wanted: &Resource) -> Vec<Vec<Option<Expr>>> {
        let (predicate, mut found) = (&self.program[id], Vec::new());
        let mut visit = |node| {
            let Node::Resource(own) = node else { return };
            let is_alike = match (own, wanted) {
                (Resource::Field(_, a), Resource::Field(_, b)) => a == b,
                // It may lie deeper, in an instance with the same root.
                (Resource::Predicate(..), _) => true,
                _ => false,
            };
            let mut args = vec![None; predicate.params.len()];
            let mut pairs = own.arguments().iter().zip(wanted.arguments());
            if is_alike
                && pairs.all(|(own, wanted)| unify(own, wanted, &predicate.params, &mut args))
            {
                found.push(args);
            }
        };
        predicate.body.iter().for_each(|body| Node::Assertion(body).walk(&mut visit));
        found
    }

    /// The instances with the matched arguments. One that matching left open is the chunk's own, or
    /// any variable of its type if the chunk is quantified over it.
    fn complete(
        &mut self,
        scene: &Scene,
        names: &Names,
        chunk: &Holding,
        matched: Vec<Option<Expr>>,
    ) -> Planned<Vec<&'p Access>> {
        let Family::Predicate(id) = chunk.location.family else { return Ok(Vec::new()) };
        let (program, mut lists) = (self.program, vec![Vec::new()]);
        for (index, (arg, &value)) in matched.into_iter().zip(&chunk.location.args).enumerate() {
            let ty = &program[program[id].params[index]].ty;
            let choices: Vec<Expr> = match arg {
                Some(arg) => vec![arg],
                None if !chunk.quantified || self.at.terms().is_closed(value) => {
                    Vec::from_iter(self.name_argument(scene, names, (id, index), value)?.cloned())
                }
                None => self.variables_of(ty),
            };
            let longer = |list: &Vec<Expr>| {
                Vec::from_iter(
                    choices.iter().map(|choice| [list, std::slice::from_ref(choice)].concat()),
                )
            };
            lists = lists.iter().flat_map(longer).take(GUESSES).collect();
        }
        let instance = |args| self.keep_access(Resource::Predicate(id, args), Expr::write());
        Ok(lists.into_iter().map(instance).collect())
    }

    /// Every instance with a body that the scene is shown to hold and that has a name.
    pub fn instances(&mut self, scene: &Scene) -> Planned<Vec<&'p Access>> {
        let (names, mut found) = (self.names(scene, &[])?, Vec::new());
        for chunk in scene.holdings().chunks() {
            let Family::Predicate(id) = chunk.location.family else { continue };
            let candidates = match chunk.quantified {
                _ if self.program[id].body.is_none() => Vec::new(),
                true => self.mentioned(id),
                false => Vec::from_iter(self.name_with(scene, &names, &chunk.location)?),
            };
            for instance in candidates {
                if self.can_name(scene, instance)? {
                    found.extend(self.all_held(scene, &scene.holdings(), instance)?);
                }
            }
        }
        Ok(found)
    }
}

/// Binds the parameters in `pattern` so that it reads like `expr`.
fn unify(pattern: &Expr, expr: &Expr, params: &[VarId], args: &mut [Option<Expr>]) -> bool {
    use ExprKind::*;
    let mut all = |own: &[Expr], other: &[Expr]| {
        own.len() == other.len()
            && own.iter().zip(other).all(|(own, other)| unify(own, other, params, args))
    };
    match (&pattern.kind, &expr.kind) {
        _ if pattern.ty != expr.ty => false,
        (Var(var), _) => {
            if let Some(index) = params.iter().position(|param| param == var) {
                args[index].get_or_insert_with(|| expr.clone());
            }
            true
        }
        (Field(own, a), Field(other, b)) => a == b && unify(own, other, params, args),
        (DomainApply(a, own), DomainApply(b, other)) => a == b && all(own, other),
        (Apply(a), Apply(b)) => a.function == b.function && all(&a.args, &b.args),
        (Op(a, own), Op(b, other)) if a == b => all(own, other),
        (Op(silver::ir::Op::Add, own), _) if matches!(own[1].kind, Number(_)) => {
            let less = Op(silver::ir::Op::Sub, vec![expr.clone(), own[1].clone()]);
            unify(&own[0], &Expr::new(less, expr.ty.clone()), params, args)
        }
        // Whatever has no parameter in it binds none, and is left to the solver.
        _ => !Node::Expr(pattern).mentions(|var| params.contains(&var)),
    }
}
