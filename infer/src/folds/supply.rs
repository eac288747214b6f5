//! Entailment: gives a demand, one lack after another, the folds and unfolds that it needs.

use silver::ir::*;
use silver::source::Span;
use smt::Term;
use symbex::{Family, Holding, Location, Scene, Trust};

use super::needs::{Demand, Lack};
use super::planner::{Planned, Planner, Steps, Wrap};
use super::syntax::{self, Rewriter};
use super::unfold::{Chain, Evidence};

/// How many folds may wait for one another.
const NESTING: usize = 24;

/// How many lacks one demand may have.
const LACKS: usize = 200;

/// How many conditions are tried for a case split.
const SPLITS: usize = 6;

/// The ways to meet a demand, from the plainest on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Statements, and `unfolding` for what is read only under a condition.
    Statements,
    /// `unfolding` for all that is read, so that a predicate and its fields can both be used.
    Expressions,
    /// Statements that may fold again a part of what they have unfolded.
    Fractions,
    /// No statements at all, as in a contract.
    ExpressionsOnly,
}

/// What a demand was given.
pub struct Supply<'p> {
    pub steps: Steps<'p>,
    /// The scene after the steps.
    pub scene: Scene,
    /// The demand with the wraps in it.
    pub demand: Demand<'p>,
    pub wraps: Vec<Wrap>,
    /// The first location that was lacking.
    pub first_lack: Option<Span>,
    /// Whether nothing is lacking any more.
    pub is_complete: bool,
    /// Whether that rests on a condition that has not been shown to hold.
    pub is_hopeful: bool,
}

/// A fold or an unfold that a search has made.
struct Done {
    is_fold: bool,
    location: Location,
    amount: Option<Term>,
    /// When it happens.
    guard: Term,
}

/// One search for a demand's steps.
struct Search {
    style: Style,
    /// The instances whose bodies are being gathered.
    folding: Vec<Location>,
    done: Vec<Done>,
    /// The conditions of the lack that is being cured.
    guard: Term,
    may_split: bool,
    is_hopeful: bool,
}

impl<'p> Planner<'p> {
    /// The steps before a demand. If no style meets it, they go as far as the plainest gets.
    pub fn supply(&mut self, scene: &Scene, demand: Demand<'p>) -> Planned<Supply<'p>> {
        let plainest = self.supply_in(Style::Statements, scene, demand)?;
        if !plainest.is_complete && !plainest.steps.is_empty() {
            for style in [Style::Expressions, Style::Fractions] {
                let supply = self.supply_in(style, scene, demand)?;
                if supply.is_complete {
                    return Ok(supply);
                }
            }
        }
        Ok(plainest)
    }

    pub fn supply_in(
        &mut self,
        style: Style,
        scene: &Scene,
        demand: Demand<'p>,
    ) -> Planned<Supply<'p>> {
        let mut search = Search {
            style,
            folding: Vec::new(),
            done: Vec::new(),
            guard: Term::TRUE,
            may_split: true,
            is_hopeful: false,
        };
        self.meet(scene, demand, &mut search)
    }

    fn meet(
        &mut self,
        scene: &Scene,
        demand: Demand<'p>,
        search: &mut Search,
    ) -> Planned<Supply<'p>> {
        let (steps, scene, wraps) = (Steps::new(), scene.clone(), Vec::new());
        let mut supply = Supply {
            steps,
            scene,
            demand,
            wraps,
            first_lack: None,
            is_complete: false,
            is_hopeful: false,
        };
        for _ in 0..LACKS {
            let Some(lack) = self.lack(&supply.scene, supply.demand)? else {
                supply.is_complete = true;
                break;
            };
            supply.first_lack.get_or_insert(lack.span);
            let needs_wrap = lack.is_confined || search.style == Style::ExpressionsOnly;
            let prefers_wrap = search.style == Style::Expressions
                || !lack.conditions.is_empty()
                || !lack.bound.is_empty();
            // The names in an inferred fold are not the user's text, although they have its spans.
            if (needs_wrap || prefers_wrap)
                && search.folding.is_empty()
                && self.wrap(&mut supply, &lack)?
            {
                continue;
            }
            let cure = if needs_wrap { None } else { self.cure(&supply.scene, &lack, search)? };
            let Some(steps) = cure else {
                let may_hope =
                    !needs_wrap && (search.folding.is_empty() || self.trust == Trust::Offline);
                if may_hope && self.hope(&mut supply.scene, &lack) {
                    search.is_hopeful = true;
                    continue;
                }
                break;
            };
            self.run(&mut supply.scene, steps.iter().copied())?;
            supply.steps.extend(steps);
        }
        Ok(Supply { is_hopeful: search.is_hopeful, ..supply })
    }

    /// Takes a permission to be there that the heap has under some condition, as the verifier will
    /// once it has reported that. Says whether there is one.
    fn hope(&mut self, scene: &mut Scene, lack: &Lack<'p>) -> bool {
        let is_there = |chunk: Holding| {
            !chunk.quantified
                && self.explorer.terms().as_ite(chunk.amount).is_some()
                && self.is_same(&lack.scene, &chunk.location, &lack.location)
        };
        if !lack.bound.is_empty() || !lack.rest.chunks().any(is_there) {
            return false;
        }
        let held = self.explorer.held(&lack.scene, &lack.rest, &lack.location);
        let enough = self.suffices(held, lack.wanted.as_ref().map(|it| it.term));
        let terms = self.explorer.terms();
        let conditions = terms.and(&Vec::from_iter(lack.conditions.iter().map(|it| it.0)));
        let (fact, mut hoped) = (terms.implies(conditions, enough), scene.clone());
        let is_new = !self.explorer.knows(scene, fact);
        self.explorer.assume(&mut hoped, fact);
        if !is_new || hoped.is_dead() {
            return false;
        }
        *scene = hoped;
        true
    }

    /// The steps that lessen a lack, under those of its conditions that may not hold.
    fn cure(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        search: &mut Search,
    ) -> Planned<Option<Steps<'p>>> {
        let outer = search.guard;
        let conditions = lack.conditions.iter().map(|it| it.0).chain([outer]);
        search.guard = self.explorer.terms().and(&Vec::from_iter(conditions));
        let steps = self.cure_by_cases(&scene.knowing(&lack.scene), lack, search)?;
        search.guard = outer;
        let Some(steps) = steps else { return Ok(None) };
        let (mut scene, mut guard) = (scene.clone(), Vec::new());
        for (value, condition) in &lack.conditions {
            let condition = self.keep_expr(condition.clone());
            if self.is_usable(&scene, condition)? && !self.proves(&scene, *value)? {
                scene = self.explorer.branch(&scene, *value);
                guard.push(condition.clone());
            }
        }
        Ok(Some(match guard.is_empty() {
            true => steps,
            false => vec![self.conditional(syntax::and(guard), &steps, &[])],
        }))
    }

    /// `if (condition) { then } else { otherwise }`, of which one side may be empty.
    pub fn conditional(&self, condition: Expr, then: &[&Stmt], otherwise: &[&Stmt]) -> &'p Stmt {
        let [then, otherwise] =
            [then, otherwise].map(|side| side.iter().copied().cloned().collect::<Vec<_>>());
        self.keep_stmt(match then.is_empty() {
            true => StmtKind::If(syntax::not(&condition), otherwise, then),
            false => StmtKind::If(condition, then, otherwise),
        })
    }

    /// Where the heap's shape depends on a condition that the member has mentioned, each case gets
    /// steps of its own.
    fn cure_by_cases(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        search: &mut Search,
    ) -> Planned<Option<Steps<'p>>> {
        if let Some(steps) = self.cure_directly(scene, lack, search)? {
            return Ok(Some(steps));
        }
        let mut deciding = Vec::new();
        for chunk in scene.holdings().chunks().filter(|_| search.may_split) {
            self.explorer.terms().walk(chunk.amount, |term| {
                deciding.push(term);
                true
            });
        }
        let conditions = self.mentions.conditions.clone().into_iter().rev();
        let mut tries = 0..SPLITS;
        for condition in conditions.filter(|_| !deciding.is_empty()) {
            if !self.offline(|this| this.is_usable(scene, condition))? {
                continue;
            }
            let value = self.value(scene, condition)?;
            let atom = self.explorer.terms().literal(value).0;
            let cases = [value, self.explorer.terms().not(value)]
                .map(|case| self.explorer.branch(scene, case));
            if !deciding.contains(&atom)
                || cases.iter().any(Scene::is_dead)
                || tries.next().is_none()
            {
                continue;
            }
            let (done, mut sides) = (search.done.len(), Vec::new());
            search.may_split = false;
            for case in &cases {
                let held = self.explorer.held(case, &lack.rest, &lack.location);
                let enough = self.suffices(held, lack.wanted.as_ref().map(|it| it.term));
                match self.proves(case, enough)? {
                    true => sides.push(Steps::new()),
                    false => sides.extend(self.cure_directly(case, lack, search)?),
                }
                search.done.truncate(done);
            }
            search.may_split = true;
            if let [then, otherwise] = &sides[..]
                && then.len() + otherwise.len() > 0
            {
                return Ok(Some(vec![self.conditional(condition.clone(), then, otherwise)]));
            }
        }
        Ok(None)
    }

    fn cure_directly(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        search: &mut Search,
    ) -> Planned<Option<Steps<'p>>> {
        for evidence in [Evidence::Evident, Evidence::Proved, Evidence::Possible] {
            if evidence == Evidence::Proved
                && let Some(steps) = self.fold_lacking(scene, lack, search)?
            {
                return Ok(Some(steps));
            }
            let done = search.done.len();
            if let Some(chain) = self.uncover(scene, lack, evidence)?
                && let Some(steps) = self.unfold(scene, &chain, search)?
            {
                return Ok(Some(steps));
            }
            search.done.truncate(done);
        }
        Ok(None)
    }

    fn unfold(
        &mut self,
        scene: &Scene,
        chain: &Chain<'p>,
        search: &mut Search,
    ) -> Planned<Option<Steps<'p>>> {
        let (mut scene, mut steps) = (scene.clone(), Steps::new());
        for &access in chain {
            let location = self.locate(&scene, &access.resource)?;
            if !self.is_progress(&scene, (false, &location, &access.amount), search)? {
                return Ok(None);
            }
            self.note_unfolding(access);
            self.opened.push(location);
            steps.push(self.keep_stmt(StmtKind::Unfold(access.clone())));
            self.run(&mut scene, steps.last().copied())?;
        }
        Ok(Some(steps))
    }

    /// Notes a fold or an unfold, unless it would undo an earlier one. That makes the search end.
    fn is_progress(
        &mut self,
        scene: &Scene,
        (is_fold, location, amount): (bool, &Location, &'p Expr),
        search: &mut Search,
    ) -> Planned<bool> {
        let amount = match amount.kind {
            ExprKind::Wildcard => None,
            _ => Some(self.value(scene, amount)?),
        };
        for Done { is_fold: was_fold, location: earlier, amount: part, guard } in &search.done {
            let undoes = *was_fold != is_fold
                && (search.style != Style::Fractions || *part == amount || *was_fold);
            let repeats = *was_fold == is_fold && amount.is_none() && part.is_none();
            let is_skipped = self.explorer.terms().not(*guard);
            if (undoes || repeats)
                && self.is_same(scene, earlier, location)
                && !self.explorer.knows(scene, is_skipped)
            {
                return Ok(false);
            }
        }
        search.done.push(Done { is_fold, location: location.clone(), amount, guard: search.guard });
        Ok(true)
    }

    /// The paper's folding rule: makes a lacking instance from its body.
    fn fold_lacking(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        search: &mut Search,
    ) -> Planned<Option<Steps<'p>>> {
        let Family::Predicate(id) = lack.location.family else { return Ok(None) };
        if self.program[id].body.is_none() {
            return Ok(None);
        }
        let is_quantified = syntax::variables(Node::Resource(&lack.resource))
            .iter()
            .any(|var| lack.bound.contains(var));
        let instances = match is_quantified {
            true => self.missing_instances(scene, lack, id)?,
            false => vec![self.keep_access(syntax::access(lack.resource.clone(), syntax::write()))],
        };
        if let Some(steps) = self.fold_one_of(instances, scene, lack, search)? {
            return Ok(Some(steps));
        }
        let mut aliases = Vec::new();
        for culprit in if is_quantified { Vec::new() } else { self.culprits(scene, lack)? } {
            let names = self.names(scene, &[])?;
            aliases.extend(self.name(scene, &names, &culprit)?);
        }
        self.fold_one_of(aliases, scene, lack, search)
    }

    fn fold_one_of(
        &mut self,
        instances: Vec<&'p Access>,
        scene: &Scene,
        lack: &Lack<'p>,
        search: &mut Search,
    ) -> Planned<Option<Steps<'p>>> {
        let Family::Predicate(id) = lack.location.family else { return Ok(None) };
        for mut instance in instances {
            if !self.are_usable(scene, syntax::arguments(&instance.resource))? {
                let names = self.names(scene, &[])?;
                let Some(named) = self.name(scene, &names, &lack.location)? else { continue };
                instance = named;
            }
            for amount in self.amounts_to_fold(scene, lack, id)? {
                let access = self.keep_access(syntax::access(instance.resource.clone(), amount));
                let done = search.done.len();
                if let Some(steps) = self.fold(scene, access, search)? {
                    return Ok(Some(steps));
                }
                search.done.truncate(done);
            }
        }
        Ok(None)
    }

    /// The instances that may be what a quantified permission lacks.
    fn missing_instances(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        id: PredicateId,
    ) -> Planned<Vec<&'p Access>> {
        let (names, mut named) = (self.names(scene, &[])?, Vec::new());
        for location in
            self.opened.clone().iter().rev().filter(|it| it.family == lack.location.family)
        {
            named.extend(self.name(scene, &names, location)?);
        }
        named.extend(self.mentioned(id));
        // An instance at a variable in scope may be new to the set.
        if let [param] = self.program[id].params[..] {
            let (program, ty) = (self.program, &self.program[param].ty);
            for var in self.scopes.visible().filter(|&var| program[var].ty == *ty) {
                let resource =
                    Resource::Predicate(id, vec![syntax::expr(ExprKind::Var(var), ty.clone())]);
                named.push(self.keep_access(syntax::access(resource, syntax::write())));
            }
        }
        let mut missing = Vec::new();
        for instance in named {
            if self.are_usable(scene, syntax::arguments(&instance.resource))? {
                let location = self.locate(scene, &instance.resource)?;
                if self.is_lacking(scene, lack, &location)? {
                    missing.push(instance);
                }
            }
        }
        Ok(missing)
    }

    /// What is missing, if that is an exact amount, and else the amounts that might be at hand.
    fn amounts_to_fold(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        id: PredicateId,
    ) -> Planned<Vec<Expr>> {
        let Some(wanted) = &lack.wanted else {
            let usual = self.usual_amounts(scene, id)?.into_iter().cloned();
            return Ok(usual.chain([syntax::fraction(1, 2), syntax::wildcard()]).collect());
        };
        let held = self.explorer.held(scene, &lack.rest, &lack.location);
        let missing = self.explorer.terms().sub(wanted.term, held);
        let mut amounts = Vec::from_iter(self.constant(missing));
        if amounts.is_empty() && self.is_usable(scene, self.keep_expr(wanted.name.clone()))? {
            amounts.push(wanted.name.clone());
            if self.explorer.simplify(scene, held) != Term::NONE {
                for part in self.usual_amounts(scene, id)?.into_iter().skip(1) {
                    let value = self.value(scene, part)?;
                    let is_held = self.explorer.terms().eq(held, value);
                    if self.proves(scene, is_held)? {
                        amounts.insert(0, syntax::less(wanted.name.clone(), part.clone()));
                        break;
                    }
                }
            }
        }
        Ok(amounts)
    }

    /// The steps that gather an instance's body and fold it.
    fn fold(
        &mut self,
        scene: &Scene,
        access: &'p Access,
        search: &mut Search,
    ) -> Planned<Option<Steps<'p>>> {
        let location = self.locate(scene, &access.resource)?;
        let is_circular = search.folding.iter().any(|outer| self.is_same(scene, outer, &location));
        if is_circular || search.folding.len() >= NESTING {
            return Ok(None);
        }
        let fold = self.keep_stmt(StmtKind::Fold(access.clone()));
        search.folding.push(location.clone());
        let body = self.meet(scene, Demand::Statements(std::slice::from_ref(fold)), search)?;
        search.folding.pop();
        let works = body.is_complete
            && self.is_progress(&body.scene, (true, &location, &access.amount), search)?;
        Ok(works.then(|| [body.steps, vec![fold]].concat()))
    }

    /// Puts `unfolding`s around the widest expression in which they do no harm.
    fn wrap(&mut self, supply: &mut Supply<'p>, lack: &Lack<'p>) -> Planned<bool> {
        let Some(innermost) = lack.sites.last() else { return Ok(false) };
        self.scopes.bound = innermost.bound.clone();
        let wrapped = self.wrap_in_scope(supply, lack, &innermost.scene.knowing(&lack.scene));
        self.scopes.bound.clear();
        wrapped
    }

    fn wrap_in_scope(
        &mut self,
        supply: &mut Supply<'p>,
        lack: &Lack<'p>,
        scene: &Scene,
    ) -> Planned<bool> {
        let mut chain = None;
        for evidence in [Evidence::Evident, Evidence::Proved, Evidence::Possible] {
            if chain.is_none() {
                chain = self.uncover(scene, lack, evidence)?;
            }
        }
        let Some(&access) = chain.iter().flatten().next() else { return Ok(false) };
        let instance = self.locate(scene, &access.resource)?;
        let Some(text) = self.speller().access(access) else { return Ok(false) };
        for site in &lack.sites {
            self.scopes.bound = site.bound.clone();
            let empty = self.keep_expr(syntax::unfolding(access, syntax::truth()));
            let wrapped = self.keep_expr(syntax::unfolding(access, site.expr.clone()));
            if !self.are_usable(&site.scene, syntax::arguments(&access.resource))?
                || !self.is_usable(&site.scene, empty)?
                || self
                    .offline(|this| {
                        this.lack_of(Some(&instance), &site.scene, Demand::Value(wrapped))
                    })?
                    .is_some()
            {
                continue;
            }
            let wrap = Wrap { span: site.expr.span, head: format!("unfolding {text}") };
            if supply.wraps.contains(&wrap) {
                return Ok(false);
            }
            self.note_unfolding(access);
            supply.demand = self.rewritten(supply.demand, wrap.span, access);
            supply.wraps.push(wrap);
            return Ok(true);
        }
        Ok(false)
    }

    /// The demand with an `unfolding` around the expression at `span`, inside those it has there.
    fn rewritten(&self, demand: Demand<'p>, span: Span, access: &Access) -> Demand<'p> {
        let mut is_inside = |expr: &mut Expr| {
            let mut inner = expr;
            if inner.span != span {
                return false;
            }
            while syntax::is_inferred(inner) {
                let ExprKind::Unfolding(_, body) = &mut inner.kind else { return true };
                inner = body;
            }
            *inner = syntax::unfolding(access, inner.clone());
            true
        };
        let (mut rewriter, arenas) = (Rewriter(&mut is_inside), self.arenas);
        match demand {
            Demand::Statements(stmts) => {
                let stmts = arenas.stmts.alloc_extend(stmts.iter().cloned());
                stmts.iter_mut().for_each(|stmt| rewriter.stmt(stmt));
                Demand::Statements(stmts)
            }
            Demand::Inhale(clauses) => {
                let clauses = arenas.assertions.alloc_extend(clauses.iter().cloned());
                clauses.iter_mut().for_each(|clause| rewriter.assertion(clause));
                Demand::Inhale(clauses)
            }
            Demand::Value(expr) => {
                let expr = arenas.exprs.alloc(expr.clone());
                rewriter.expr(expr);
                Demand::Value(expr)
            }
            Demand::Exhale(_) => demand,
        }
    }
}
