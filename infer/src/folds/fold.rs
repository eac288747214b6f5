//! The paper's folding rule: makes a lacking instance from its body.

use silver::ir::*;
use smt::Term;
use symbex::{Family, Scene};

use super::entail::Derivation;
use super::lack::{Goal, Lack};
use super::planner::{Planned, Planner, Steps};

/// How many folds may wait for one another, beyond those that well-foundedness accounts for.
const NESTING: usize = 24;

impl<'p> Planner<'_, 'p> {
    /// The steps that fold the lacking instance, under its own name or that of an alias.
    pub fn fold_lacking(
        &mut self,
        scene: &Scene,
        lack: &Lack<'p>,
        proof: &mut Derivation,
    ) -> Planned<Option<Steps<'p>>> {
        let Family::Predicate(id) = lack.location.family else { return Ok(None) };
        if self.program[id].body.is_none() {
            return Ok(None);
        }
        let is_quantified =
            Node::Resource(&lack.resource).mentions(|var| lack.context.bound.contains(&var));
        let instances = match is_quantified {
            true => self.missing_instances(scene, lack, id)?,
            false => vec![self.keep_access(lack.resource.clone(), Expr::write())],
        };
        if let Some(steps) = self.fold_one_of(instances, scene, lack, proof)? {
            return Ok(Some(steps));
        }
        let mut aliases = Vec::new();
        for alias in if is_quantified { Vec::new() } else { self.unfolded_aliases(scene, lack)? } {
            aliases.extend(self.name(scene, &alias)?);
        }
        self.fold_one_of(aliases, scene, lack, proof)
    }

    /// The steps for the first of these instances that can be folded in some amount.
    fn fold_one_of(
        &mut self,
        instances: Vec<&'p Access>,
        scene: &Scene,
        lack: &Lack<'p>,
        proof: &mut Derivation,
    ) -> Planned<Option<Steps<'p>>> {
        let Family::Predicate(id) = lack.location.family else { return Ok(None) };
        for mut instance in instances {
            if !self.can_name(scene, instance)? {
                let Some(named) = self.name(scene, &lack.location)? else { continue };
                instance = named;
            }
            for amount in self.amounts_to_fold(scene, lack, id)? {
                let access = self.keep_access(instance.resource.clone(), amount);
                let done = proof.done.len();
                if let Some(steps) = self.fold(scene, access, proof)? {
                    return Ok(Some(steps));
                }
                proof.done.truncate(done);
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
            self.pass.unfolded.clone().iter().rev().filter(|it| it.family == lack.location.family)
        {
            named.extend(self.name_with(scene, &names, location)?);
        }
        named.extend(self.mentioned(id));
        // The quantified permission may have grown to cover a variable that was never mentioned.
        if let [param] = self.program[id].params[..] {
            let instance =
                |var| self.keep_access(Resource::Predicate(id, vec![var]), Expr::write());
            named.extend(self.variables_of(&self.program[param].ty).into_iter().map(instance));
        }
        let mut missing = Vec::new();
        for instance in named {
            if self.can_name(scene, instance)? {
                let location = self.locate(scene, &instance.resource)?;
                if self.is_lacking_at(scene, lack, &location)? {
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
        let Some((wanted, name)) = &lack.wanted else {
            let usual = self.usual_amounts(scene, id)?.into_iter().cloned();
            return Ok(usual.chain([Expr::amount(1, 2), Expr::wildcard()]).collect());
        };
        let held = self.at.held(&scene.holding(lack.scene.holdings()), &lack.location);
        let missing = self.at.terms().sub(*wanted, held);
        let mut amounts = Vec::from_iter(self.constant(missing));
        if amounts.is_empty() && self.is_usable(scene, self.keep_expr(name.clone()))? {
            amounts.push(name.clone());
            if self.at.simplify(scene, held) != Term::NONE {
                for part in self.usual_amounts(scene, id)?.into_iter().skip(1) {
                    let value = self.value(scene, part)?;
                    let is_held = self.at.terms().eq(held, value);
                    if self.proves(scene, is_held)? {
                        amounts.insert(0, name.clone().arithmetic(Op::Sub, part.clone()));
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
        proof: &mut Derivation,
    ) -> Planned<Option<Steps<'p>>> {
        let location = self.locate(scene, &access.resource)?;
        let is_circular = proof.folding.iter().any(|outer| self.is_same(scene, outer, &location));
        // Each fold of a well-founded predicate uses up a field, so the heap bounds how deep they
        // nest.
        let is_too_deep = proof.folding.len().checked_sub(NESTING).is_some_and(|excess| {
            excess >= proof.fields || !self.pass.predicates.is_well_founded(location.family)
        });
        if is_circular || is_too_deep {
            return Ok(None);
        }
        let fold = self.keep_stmt(StmtKind::Fold(access.clone()));
        proof.folding.push(location.clone());
        let body = self.entail(scene, Goal::statement(fold), proof)?;
        proof.folding.pop();
        let works = body.is_complete
            && self.is_progress(&body.scene, (true, &location, &access.amount), proof)?;
        Ok(works.then(|| [body.steps, vec![fold]].concat()))
    }
}
