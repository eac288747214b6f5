//! Runs a method on the executor with trial invariants, and collects what would have to be proved.

use silver::cfg::Exit;
use silver::ir::{Assertion, What, When};
use smt::Term;
use smt::solver::{Answer, Solver, SolverError};
use symbex::{Explorer, Holdings, Obligation, Options, Scene, Trust};

use super::convert::Writer;
use super::formula::Formula;
use super::outline::{Outline, Segment};

/// How many queries the search for one method's invariants may ask.
pub const QUERIES: u32 = 40_000;

/// The solver's resource limit for a candidate or an entailment.
pub const LIGHT: u64 = 400_000;

/// Its limit for an obligation of the program.
pub const THOROUGH: u64 = 3_000_000;

/// A query that reaches its limit counts as one more for each this many resource units.
const UNITS_PER_QUERY: u64 = 2_000;

/// Why a search ends early.
pub enum Halt {
    Budget,
    Solver(SolverError),
}

impl From<SolverError> for Halt {
    fn from(error: SolverError) -> Self {
        Halt::Solver(error)
    }
}

pub type Search<T = ()> = Result<T, Halt>;

/// A part of a loop's invariant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Clause {
    /// All that the user has written.
    Own,
    Permission(Formula),
    Fact(Formula),
}

impl Clause {
    pub fn formula(&self) -> Option<&Formula> {
        match self {
            Clause::Own => None,
            Clause::Permission(formula) | Clause::Fact(formula) => Some(formula),
        }
    }

    pub fn is_fact(&self) -> bool {
        matches!(self, Clause::Fact(_))
    }
}

/// For each loop, its clauses in an order in which each is well-formed.
pub type Invariants = Vec<Vec<Clause>>;

/// What a run does at the heads of loops. After `None` or `false`, the run ends.
pub trait Policy<'p> {
    /// Goes from before a loop to the start of any iteration.
    fn enter(
        &mut self,
        walker: &mut Walker<'p>,
        site: usize,
        scene: Scene,
    ) -> Search<Option<Scene>>;

    /// Comes back to the head.
    fn repeat(&mut self, walker: &mut Walker<'p>, site: usize, scene: Scene) -> Search<bool>;
}

pub struct Walker<'p> {
    pub outline: &'p Outline<'p>,
    pub writer: &'p Writer,
    pub explorer: Explorer<'p>,
    /// The scene after the precondition.
    pub start: Scene,
    /// The obligations of the program itself, since the first loop of the latest run.
    pub owed: Vec<Obligation>,
    fuel: u32,
}

impl<'p> Walker<'p> {
    pub fn new(
        outline: &'p Outline<'p>,
        writer: &'p Writer,
        solver: &'p mut Solver,
        options: &'p Options,
    ) -> Result<Self, SolverError> {
        let mut explorer = Explorer::new(outline.draft.program(), solver, options);
        let mut start = explorer.begin(outline.member, Trust::Obligations)?;
        outline.method.params.iter().for_each(|&param| explorer.havoc(&mut start, param));
        explorer.admit(&mut start, &outline.method.requires)?;
        start.mark(When::Entry);
        explorer.granted();
        Ok(Walker { outline, writer, explorer, start, owed: Vec::new(), fuel: QUERIES })
    }

    /// Runs the whole method, joining paths as the verifier does. Says whether it got to the end.
    pub fn run(&mut self, policy: &mut impl Policy<'p>) -> Search<bool> {
        let (outline, mut is_first) = (self.outline, true);
        let mut waiting = vec![Vec::new(); outline.cfg.blocks.len()];
        waiting[0].push(self.start.clone());
        for &block in &outline.cfg.order {
            let Some(mut scene) = self.explorer.join(std::mem::take(&mut waiting[block])) else {
                continue;
            };
            if let Some(site) = outline.site_at(block) {
                self.note_owed();
                if std::mem::take(&mut is_first) {
                    self.owed.clear();
                }
                scene.mark(outline.sites[site].entry);
                let Some(inside) = policy.enter(self, site, scene)? else { return Ok(false) };
                scene = inside;
            }
            for (to, scene) in self.block(block, scene, None)? {
                let back = outline.site_at(to).filter(|&site| outline.encloses(site, block));
                self.note_owed();
                match back {
                    Some(site) if !policy.repeat(self, site, scene.clone())? => return Ok(false),
                    Some(_) => {}
                    None => waiting[to].push(scene),
                }
            }
        }
        self.note_owed();
        if is_first {
            self.owed.clear();
        }
        Ok(true)
    }

    /// Adds what was taken for granted to what the program owes.
    pub fn note_owed(&mut self) {
        self.owed.extend(self.explorer.granted());
    }

    /// Runs a block, and gives the scenes on its edges that may be taken, or on the `only` one.
    fn block(
        &mut self,
        index: usize,
        mut scene: Scene,
        only: Option<usize>,
    ) -> Search<Vec<(usize, Scene)>> {
        let (explorer, blocks) = (&mut self.explorer, &self.outline.cfg.blocks);
        let block = &blocks[index];
        if block.head.is_none() {
            let (rest, what) = (&mut scene.holdings(), What::InvariantNotEstablished);
            explorer.demand(&mut scene, rest, block.invariants, what)?;
        }
        block.stmts.iter().try_for_each(|stmt| explorer.run(&mut scene, stmt))?;
        let mut edges = match block.exit {
            Exit::Jump(target) => vec![(target, scene)],
            Exit::Branch { condition, what, targets } => {
                let holds = explorer.test(&mut scene, condition, what)?;
                let sides = targets.into_iter().zip([holds, explorer.terms().not(holds)]);
                sides.map(|(target, side)| (target, explorer.branch(&scene, side))).collect()
            }
            Exit::Return => {
                let (rest, what) = (&mut scene.holdings(), What::PostconditionViolated);
                explorer.demand(&mut scene, rest, &self.outline.method.ensures, what)?;
                Vec::new()
            }
        };
        edges.retain(|(to, scene)| !scene.is_dead() && only.is_none_or(|only| only == *to));
        for (to, scene) in &mut edges {
            let shared = block.loops.iter().zip(&blocks[*to].loops).take_while(|(a, b)| a == b);
            explorer.leave_loops(scene, shared.count())?;
        }
        Ok(edges)
    }

    /// Runs one segment, with the user's invariants at its end. Gives the scene at the head that
    /// it arrives at, if it can, and what it owes.
    pub fn segment(
        &mut self,
        segment: &Segment,
        scene: &Scene,
    ) -> Search<(Option<Scene>, Vec<Obligation>)> {
        self.explorer.granted();
        let head = segment.to.map(|site| self.outline.sites[site].block);
        let mut scene = Some(self.aside(scene));
        for (place, &block) in segment.blocks.iter().enumerate() {
            let Some(here) = scene.take() else { break };
            let next = segment.blocks.get(place + 1).copied().or(head);
            scene = self.block(block, here, next)?.pop().map(|(_, scene)| scene);
        }
        if let (Some(scene), Some(site)) = (&mut scene, segment.to) {
            let mut what = What::InvariantNotPreserved;
            if !self.outline.is_within(segment.from, site) {
                scene.mark(self.outline.sites[site].entry);
                what = What::InvariantNotEstablished;
            }
            let (rest, own) = (&mut scene.holdings(), self.outline.own_clauses(site));
            self.explorer.demand(scene, rest, own, what)?;
        }
        Ok((scene, self.explorer.granted()))
    }

    /// A copy whose facts the solver can take back at no cost.
    pub fn aside(&mut self, scene: &Scene) -> Scene {
        self.explorer.branch(scene, Term::TRUE)
    }

    pub fn assertions(&self, site: usize, clause: &Clause) -> &'p [Assertion] {
        let writer = self.writer;
        clause.formula().map_or(self.outline.own_clauses(site), |it| writer.clause(it))
    }

    /// Exhales a clause from `rest`, and gives what that owes.
    pub fn demand(
        &mut self,
        (scene, rest): (&mut Scene, &mut Holdings),
        (site, clause): (usize, &Clause),
        what: What,
    ) -> Search<Vec<Obligation>> {
        self.explorer.demand(scene, rest, self.assertions(site, clause), what)?;
        Ok(self.explorer.granted())
    }

    /// What a fact owes where it is to hold. The scene learns nothing.
    pub fn demand_aside(&mut self, scene: &Scene, fact: &Formula) -> Search<Vec<Obligation>> {
        let (scene, clause) = (&mut self.aside(scene), self.writer.clause(fact));
        self.explorer.demand(scene, &mut scene.holdings(), clause, What::InvariantNotPreserved)?;
        Ok(self.explorer.granted())
    }

    /// Assumes a fact without asking whether it is well-defined.
    pub fn suppose(&mut self, scene: &mut Scene, fact: &Formula) -> Search {
        let term = self.explorer.value(scene, self.writer.value(fact))?;
        self.explorer.assume(scene, term);
        Ok(())
    }

    /// The scene at the start of an iteration, before its invariant. `frame` stays outside.
    pub fn forget(&mut self, site: usize, scene: &Scene, frame: Holdings) -> Scene {
        let mut inside = scene.holding(frame);
        inside.enter_loop();
        let head = &self.outline.cfg.blocks[self.outline.sites[site].block].head;
        head.iter()
            .flat_map(|it| &it.written)
            .for_each(|&var| self.explorer.havoc(&mut inside, var));
        inside
    }

    /// Whether each obligation holds under one more hypothesis.
    pub fn discharge(
        &mut self,
        owed: &[&Obligation],
        given: Term,
        effort: u64,
    ) -> Search<Vec<bool>> {
        let answers = self.answers(owed, given, effort)?;
        Ok(answers.into_iter().map(|answer| answer == Answer::Unsat).collect())
    }

    pub fn answers(
        &mut self,
        owed: &[&Obligation],
        given: Term,
        effort: u64,
    ) -> Search<Vec<Answer>> {
        let answers = self.explorer.discharge(owed, given, effort)?;
        let costly = answers.iter().filter(|&&answer| answer == Answer::OutOfResources).count();
        self.spend(answers.len() + costly * (effort / UNITS_PER_QUERY) as usize)?;
        Ok(answers)
    }

    /// Whether all of them hold.
    pub fn settles(&mut self, owed: &[Obligation], effort: u64) -> Search<bool> {
        let owed: Vec<_> = owed.iter().collect();
        Ok(!self.discharge(&owed, Term::TRUE, effort)?.contains(&false))
    }

    /// Those that do not hold.
    pub fn unsettled(&mut self, owed: &[Obligation]) -> Search<Vec<Obligation>> {
        let holds = self.discharge(&owed.iter().collect::<Vec<_>>(), Term::TRUE, THOROUGH)?;
        Ok(owed.iter().zip(holds).filter(|(_, holds)| !holds).map(|(it, _)| it.clone()).collect())
    }

    pub fn prove_each(&mut self, scene: &Scene, goals: &[Term]) -> Search<Vec<bool>> {
        self.spend(goals.len())?;
        Ok(self.explorer.prove_each(scene, goals, LIGHT)?)
    }

    fn spend(&mut self, queries: usize) -> Search {
        let left = u32::try_from(queries).ok().and_then(|it| self.fuel.checked_sub(it));
        self.fuel = left.unwrap_or(0);
        left.map(drop).ok_or(Halt::Budget)
    }

    /// Starts a new budget.
    pub fn refuel(&mut self) {
        self.fuel = QUERIES;
    }
}
