//! Quantifiers, their triggers, and substitution.

use rustc_hash::FxHashMap;

use crate::term::Spelling;
use crate::{Args, Op, Sort, Term, Terms};

/// Variables from this number on are used only to avoid capture.
const RENAMED: u32 = 1 << 30;

/// The parts of a quantifier.
pub struct Forall<'t> {
    /// Its variables.
    pub vars: &'t [Term],
    /// Its triggers; the arguments of each are the trigger's terms.
    pub triggers: &'t [Term],
    /// Its body.
    pub body: Term,
}

impl Terms {
    /// `forall vars :: {triggers} body`. Triggers that a solver would refuse are left out; if none
    /// remains, they are chosen from the body.
    pub fn forall(&mut self, vars: &[Term], triggers: &[Args], body: Term) -> Term {
        self.weighted_forall(vars, triggers, body, None)
    }

    /// [`Terms::forall`] with an instantiation weight.
    pub fn weighted_forall(
        &mut self,
        vars: &[Term],
        triggers: &[Args],
        body: Term,
        weight: Option<u16>,
    ) -> Term {
        let needed: Args = vars.iter().copied().filter(|v| self.free(body).contains(v)).collect();
        if needed.is_empty() {
            return body;
        }
        let mut usable: Vec<Args> = Vec::new();
        for trigger in triggers {
            if let Some(legal) = self.legal_trigger(vars, trigger)
                && self.covers(&legal, &needed)
                && !usable.contains(&legal)
            {
                usable.push(legal);
            }
        }
        // A variable that only triggers mention stays bound if all of them mention it.
        let mut bound: Args = vars.into();
        bound.retain(|var| usable.iter().all(|trigger| self.covers(trigger, &[*var])));
        let dropped: Args = vars.iter().copied().filter(|var| !bound.contains(var)).collect();
        if usable.iter().flatten().any(|&term| self.mentions(term, &dropped)) {
            let parts: Args = (usable.into_iter())
                .map(|trigger| self.weighted_forall(vars, &[trigger], body, weight))
                .collect();
            return self.and(&parts);
        }
        if usable.is_empty() {
            usable = self.choose_triggers(&needed, body);
            bound = needed;
        }
        let op = Op::Forall { vars: bound.len() as u32, weight };
        bound.extend(usable.iter().map(|trigger| self.intern(Op::Trigger, Sort::BOOL, trigger)));
        bound.push(body);
        self.intern(op, Sort::BOOL, &bound)
    }

    /// The parts of a quantifier.
    pub fn as_forall(&self, term: Term) -> Option<Forall<'_>> {
        let Op::Forall { vars, .. } = self.op(term) else { return None };
        let (vars, rest) = self.args(term).split_at(vars as usize);
        let (&body, triggers) = rest.split_last()?;
        Some(Forall { vars, triggers, body })
    }

    fn covers(&self, trigger: &[Term], vars: &[Term]) -> bool {
        vars.iter().all(|var| trigger.iter().any(|&term| self.free(term).contains(var)))
    }

    fn legal_trigger(&mut self, vars: &[Term], trigger: &[Term]) -> Option<Args> {
        let mut legal = Args::new();
        for &term in trigger {
            if self.mentions(term, vars) {
                matches!(self.op(term), Op::App(_)).then_some(())?;
                legal.push(self.legal_pattern(term)?);
            }
        }
        Some(legal)
    }

    /// Solvers refuse connectives in triggers, even closed ones, so closed parts get a name.
    fn legal_pattern(&mut self, term: Term) -> Option<Term> {
        let (op, args) = self.parts(term);
        match op {
            Op::Bool(_) | Op::Number(_) | Op::Var(_) => return Some(term),
            Op::App(_) if self.size(term) < 50 => {}
            _ if self.is_closed(term) => return Some(self.name(term)),
            Op::App(_) | Op::Add | Op::Mul | Op::Div | Op::Mod | Op::Ratio | Op::ToReal
                if self.size(term) < 10_000 => {}
            _ => return None,
        }
        let args = args.iter().map(|&arg| self.legal_pattern(arg)).collect::<Option<Args>>()?;
        Some(self.intern(op, self.sort(term), &args))
    }

    /// Whether a term can stand inside a trigger for `vars` and be matched.
    pub fn is_matchable(&self, term: Term, vars: &[Term]) -> bool {
        let mut matchable = true;
        self.walk(term, |part| {
            matchable &= match self.op(part) {
                _ if self.is_closed(part) => true,
                Op::Var(_) => true,
                Op::App(symbol) => matches!(self.signature(symbol).spelling, Spelling::Declared(_)),
                Op::Add | Op::Mul | Op::Div | Op::Mod => !self.mentions(part, vars),
                _ => false,
            };
            matchable && !self.is_closed(part)
        });
        matchable
    }

    /// The smallest applications in `body` that cover `vars` alone, or else one set that does.
    pub fn choose_triggers(&mut self, vars: &[Term], body: Term) -> Vec<Args> {
        let mut candidates = Vec::new();
        self.walk(body, |part| {
            let open = self.mentions(part, vars);
            if open && matches!(self.op(part), Op::App(_)) && self.is_matchable(part, vars) {
                candidates.push(part);
            }
            open && self.as_forall(part).is_none()
        });
        let whole = |term| matches!(self.op(term), Op::App(_)) && self.covers(&[term], vars);
        let smallest = |&term: &Term| whole(term) && !self.args(term).iter().any(|&it| whole(it));
        let mut chosen: Vec<Args> =
            candidates.iter().copied().filter(smallest).map(|it| [it][..].into()).collect();
        if chosen.is_empty() {
            candidates.sort_by_key(|&term| self.size(term));
            let mut together = Args::new();
            for &var in vars {
                if !self.covers(&together, &[var]) {
                    together
                        .extend(candidates.iter().copied().find(|&t| self.covers(&[t], &[var])));
                }
            }
            chosen.extend(self.covers(&together, vars).then_some(together));
        }
        chosen.iter().filter_map(|trigger| self.legal_trigger(vars, trigger)).collect()
    }

    /// Whether an instance of `body` has a larger term for one of the triggers: a matching loop.
    pub fn feeds_itself(&self, vars: &[Term], triggers: &[Args], body: Term) -> bool {
        let mut feeds = false;
        self.walk(body, |part| {
            let open = self.mentions(part, vars);
            let grows = |&pattern: &Term| {
                self.depth(part) > self.depth(pattern) && self.fits(vars, pattern, part)
            };
            feeds |= open && triggers.iter().flatten().any(grows);
            open && !feeds
        });
        feeds
    }

    /// Whether a term has the shape of a pattern in which `vars` stand for anything.
    fn fits(&self, vars: &[Term], pattern: Term, term: Term) -> bool {
        if vars.contains(&pattern) || !self.mentions(pattern, vars) {
            return pattern == term || vars.contains(&pattern);
        }
        let mut pairs = self.args(pattern).iter().zip(self.args(term));
        self.op(pattern) == self.op(term)
            && pairs.all(|(&pattern, &term)| self.fits(vars, pattern, term))
    }

    /// Replaces each free variable of `vars` by the term at the same place in `values`.
    pub fn substitute(&mut self, term: Term, vars: &[Term], values: &[Term]) -> Term {
        if vars == values {
            return term;
        }
        self.replace(term, vars, values, &mut FxHashMap::default())
    }

    fn replace(
        &mut self,
        term: Term,
        vars: &[Term],
        values: &[Term],
        done: &mut FxHashMap<Term, Term>,
    ) -> Term {
        if !self.mentions(term, vars) {
            return term;
        } else if let Some(index) = vars.iter().position(|&var| var == term) {
            return values[index];
        } else if let Some(&result) = done.get(&term) {
            return result;
        }
        let (op, mut args) = self.parts(term);
        let result = match op {
            Op::Forall { vars: count, .. } => self.replace_under(term, count, vars, values),
            Op::Ite => {
                let condition = self.replace(args[0], vars, values, done);
                let mut branch = |arg| self.replace(arg, vars, values, done);
                match condition {
                    Term::TRUE => branch(args[1]),
                    Term::FALSE => branch(args[2]),
                    _ => {
                        let (then, otherwise) = (branch(args[1]), branch(args[2]));
                        self.ite(condition, then, otherwise)
                    }
                }
            }
            _ => {
                args.iter_mut().for_each(|arg| *arg = self.replace(*arg, vars, values, done));
                self.rebuild(term, &args)
            }
        };
        done.insert(term, result);
        result
    }

    /// Substitutes inside a quantifier, renaming those of its variables that would capture.
    fn replace_under(&mut self, term: Term, count: u32, vars: &[Term], values: &[Term]) -> Term {
        let mut args = self.parts(term).1;
        let pairs = vars.iter().zip(values).filter(|(var, _)| self.free(term).contains(var));
        let (mut vars, mut values): (Args, Args) = pairs.map(|(&var, &value)| (var, value)).unzip();
        let mut taken: Args = args[..count as usize].into();
        taken.extend(values.iter().chain([&term]).flat_map(|&it| self.free(it)).copied());
        let incoming = values.len();
        for &own in &args[..count as usize] {
            if values[..incoming].iter().any(|&value| self.free(value).contains(&own)) {
                let used = |n: &u32| taken.iter().any(|&var| self.op(var) == Op::Var(*n));
                let number = (RENAMED..).find(|n| !used(n)).unwrap_or(RENAMED);
                let renamed = self.var(number, self.sort(own));
                taken.push(renamed);
                vars.push(own);
                values.push(renamed);
            }
        }
        let done = &mut FxHashMap::default();
        args.iter_mut().for_each(|arg| *arg = self.replace(*arg, &vars, &values, done));
        self.rebuild(term, &args)
    }
}
