//! Which values a clause can name at some place in the program, and how.

use silver::ir::Member;
use smt::{Op, Renaming, Sort, Term};

use super::Context;
use super::logic::{Logic, Word};
use super::trace::{Loop, Trace};

/// What can be named at some place in the program.
#[derive(Clone, Default)]
pub struct Names {
    /// The values that variables hold there, each with its spelling over their names.
    pub spellings: Renaming,
    /// If this is set, everything can be named but these variables.
    all_but: Option<Vec<Term>>,
    /// Whether the contents of arrays count. Conditions on them make poor contracts.
    contents: bool,
}

impl Names {
    /// Just these values, each by the name at the same position.
    pub fn of(values: &[Term], names: &[Term]) -> Names {
        Names { spellings: smt::renaming(values, names), ..Names::default() }
    }

    pub fn all_but(hidden: &[Term]) -> Names {
        Names { all_but: Some(hidden.to_vec()), ..Names::default() }
    }

    /// These, and the contents of arrays.
    pub fn with_contents(&self) -> Names {
        Names { contents: true, ..self.clone() }
    }

    /// These, and the variables that a loop changes, as they are at its head.
    pub fn with_counters(&self, logic: &mut Logic, of: &Loop) -> Names {
        let mut names = self.clone();
        names.spellings.extend(of.modified.iter().map(|var| (of.head[var], logic.name(*var))));
        names
    }

    pub fn can_name(&self, logic: &Logic, term: Term) -> bool {
        if let Some(hidden) = &self.all_but {
            return !logic.mentions(term, hidden);
        }
        let args = logic.args(term);
        match (logic.op(term), logic.word(term)) {
            _ if self.spellings.contains_key(&term) => true,
            (Op::Var(_), _) => logic.is_coordinate(term),
            (_, Some(Word::Opaque(_))) => false,
            (_, Some(Word::Field(_))) if logic.is_slot(args[0]) && !self.contents => false,
            _ => args.iter().all(|&arg| self.can_name(logic, arg)),
        }
    }

    pub fn can_name_place(&self, logic: &Logic, place: Term) -> bool {
        logic.args(place).iter().all(|&arg| self.can_name(logic, arg))
    }

    /// The term over the names of variables, if it can be named.
    pub fn spell(&self, logic: &mut Logic, term: Term) -> Option<Term> {
        self.can_name(logic, term).then(|| logic.rename(term, &self.spellings))
    }

    /// Notes that the variable called `name` holds `value`. A sum is solved for its one unknown.
    fn learn(&mut self, logic: &mut Logic, name: Term, value: Term) {
        if logic.sort(value) != Sort::INT {
            if !logic.is_closed(value) {
                self.spellings.entry(value).or_insert(name);
            }
            return;
        }
        let mut unnamed = logic.linear(value).parts;
        unnamed.retain(|part| !self.spellings.contains_key(&part.0));
        if unnamed.len() > 1 {
            unnamed.retain(|part| !self.can_name(logic, part.0));
        }
        if let [(atom, sign)] = &unnamed[..]
            && sign.is_unit()
        {
            let own = logic.scale(sign, *atom);
            let rest = logic.sub(value, own);
            let rest = logic.rename(rest, &self.spellings);
            let difference = logic.sub(name, rest);
            self.spellings.insert(*atom, logic.scale(sign, difference));
        }
    }

    /// The unknowns of a formula's arithmetic and logic that have no name.
    pub fn hidden(&self, logic: &Logic, term: Term) -> Vec<Term> {
        let mut hidden = Vec::new();
        logic.walk(term, |part| {
            let is_unknown = matches!(logic.op(part), Op::Var(_) | Op::App(_));
            if is_unknown && !self.can_name(logic, part) {
                hidden.push(part);
            }
            !is_unknown && !self.spellings.contains_key(&part)
        });
        hidden
    }
}

impl Context<'_> {
    /// What a precondition can name.
    pub fn names_on_entry(&self, logic: &mut Logic, member: Member) -> Names {
        let params = logic.names(self.program.routine(member).params);
        Names::of(&params, &params)
    }

    /// What can be named throughout a loop: the values of the variables that it leaves alone.
    pub fn names_at(&self, logic: &mut Logic, member: Member, it: &Loop) -> Names {
        let mut names = self.names_on_entry(logic, member);
        for (&var, &value) in it.entry.store.iter().filter(|own| !it.modified.contains(own.0)) {
            let name = logic.name(var);
            names.learn(logic, name, value);
        }
        names
    }

    /// What a postcondition can name: also the results, and the new objects and arrays in fields.
    pub fn names_on_exit(&self, logic: &mut Logic, member: Member, trace: &Trace) -> Names {
        let mut names = self.names_on_entry(logic, member);
        for result in self.program.routine(member).results {
            let (name, value) = (logic.name(*result), trace.exit.store[result]);
            if !names.can_name(logic, value) {
                names.learn(logic, name, value);
            }
        }
        for &(location, value) in &trace.assigned {
            let (receiver, sort) = (logic.args(location)[0], logic.sort(value));
            let is_new = sort != Sort::INT
                && matches!(logic.op(value), Op::Var(_))
                && !names.can_name(logic, value);
            if let Some(field) = logic.field(location).filter(|_| is_new)
                && let Some(receiver) = names.spell(logic, receiver)
            {
                names.spellings.insert(value, logic.apply(Word::Final(field), &[receiver], sort));
            }
        }
        names
    }
}
