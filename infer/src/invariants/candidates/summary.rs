//! What a loop changes, tests and is meant to achieve.

use indexmap::IndexSet;
use silver::ir::{StmtKind, Type, VarId, When};

use crate::invariants::formula::{Conjunct, Formula, Sum, Symbol};
use crate::invariants::method::{Effect, Exchange, Head, Loops};

/// The most changing terms that are considered.
const MOST_CHANGES: usize = 10;

/// Something whose value the loop changes: a variable, a location, or a measure of one.
#[derive(Clone)]
pub struct Change {
    pub term: Formula,
    /// Ways to say its value on entry.
    pub starts: Vec<Formula>,
    /// For a number, what a path through the body may add to it, other than zero.
    pub steps: Vec<Formula>,
}

impl Change {
    /// Whether all its steps go up, or all go down.
    pub fn rises(&self) -> Option<bool> {
        let mut signs = self.steps.iter().map(|it| Sum::of(it).as_constant().map(|it| it > 0));
        let first = signs.next()??;
        signs.all(|sign| sign == Some(first)).then_some(first)
    }
}

/// What the candidates of one loop are made of.
pub struct Summary<'p> {
    pub loops: &'p Loops<'p>,
    pub index: usize,
    pub head: &'p Head<'p>,
    /// What the paths inside the loop do.
    pub body: Vec<&'p Effect>,
    pub changes: Vec<Change>,
    /// Every conjunct that the method assumes or must show and that the loop can name; first those
    /// that it assumes.
    pub claims: Vec<Formula>,
    /// The atoms of the conditions in the loop.
    pub tests: Vec<Formula>,
}

impl<'p> Summary<'p> {
    /// One for each loop.
    pub fn all(loops: &'p Loops<'p>) -> Vec<Summary<'p>> {
        (0..loops.heads.len()).map(|index| Summary::of(loops, index)).collect()
    }

    fn of(loops: &'p Loops<'p>, index: usize) -> Summary<'p> {
        let is_inside = |place| loops.is_within(place, index);
        let body = loops.segments.iter().filter(|it| is_inside(it.from) && is_inside(it.to));
        let mut summary = Summary {
            loops,
            index,
            head: &loops.heads[index],
            body: body.map(|segment| &segment.effect).collect(),
            changes: Vec::new(),
            claims: Vec::new(),
            tests: Vec::new(),
        };
        let tests = summary.body.iter().flat_map(|it| &it.tests).flat_map(Formula::atoms);
        summary.tests = summary.nameable(tests);
        summary.claims =
            summary.nameable(summary.all_claims().iter().map(|it| loops.canonical(it)));
        summary.changes = summary.all_changes();
        summary
    }

    /// Whether the formula makes sense at the loop's head.
    pub fn can_name(&self, formula: &Formula) -> bool {
        self.can_name_with(formula, &[])
    }

    pub fn can_name_with(&self, formula: &Formula, bound: &[VarId]) -> bool {
        let is_in_scope = |var| self.head.scope.contains(&var) || bound.contains(&var);
        let mut is_stray = |it: &Formula| *it.symbol() == Symbol::Old(When::Lhs);
        let has_wand = formula.any(&mut |it| *it.symbol() == Symbol::Wand);
        formula.is_over(&is_in_scope)
            && formula.is_writable()
            && (has_wand || !formula.any(&mut is_stray))
    }

    /// Those that make sense at the loop's head, each once.
    pub fn nameable(&self, formulas: impl IntoIterator<Item = Formula>) -> Vec<Formula> {
        let kept: IndexSet<_> = formulas.into_iter().filter(|it| self.can_name(it)).collect();
        kept.into_iter().collect()
    }

    /// Whether the loop leaves the value of a term alone.
    pub fn is_fixed(&self, term: &Formula) -> bool {
        self.can_name(term)
            && !term.mentions(&self.head.changed)
            && !term.any_now(&mut |it| self.writes_field_of(it))
    }

    /// The locations that the loop assigns.
    pub fn writes(&self) -> impl Iterator<Item = &Formula> {
        self.body.iter().flat_map(|it| &it.writes).map(|it| &it.0)
    }

    /// Whether the term is a field that the loop assigns, of whichever object.
    pub fn writes_field_of(&self, term: &Formula) -> bool {
        self.writes().any(|it| it.symbol() == term.symbol())
    }

    /// The expressions that the loop evaluates.
    pub fn reads(&self) -> impl Iterator<Item = &Formula> {
        self.body.iter().flat_map(|it| &it.reads)
    }

    fn all_claims(&self) -> Vec<Formula> {
        let (loops, reader) = (self.loops, self.loops.reader);
        let mut gives = reader.conjuncts(&loops.method.requires);
        let mut needs = reader.conjuncts(&loops.method.ensures);
        for stmt in loops.statements(None) {
            let exchange = Exchange::of(reader, stmt);
            // In a callee's postcondition, `old` means the heap at the call.
            let is_call = matches!(stmt.kind, StmtKind::Call(..));
            let is_relative = |it: &Formula| it.any(&mut Formula::is_old);
            gives.extend(exchange.gives.into_iter().filter(|it| !is_call || !is_relative(it)));
            needs.extend(exchange.needs);
        }
        needs.extend(loops.heads.iter().flat_map(|it| it.own.clone()));
        let onward = loops.segments.iter().filter(|it| it.from.is_some());
        needs.extend(onward.flat_map(|it| &it.effect.goals).map(|it| it.0.clone()));
        [gives, needs].concat()
    }

    fn all_changes(&self) -> Vec<Change> {
        let vars = self.head.changed.iter().map(|&var| self.loops.reader.var(var));
        let mut terms: IndexSet<Formula> = vars.collect();
        terms.extend(self.writes().filter(|it| self.is_fixed(&it.args()[0])).cloned());
        // What a callee or an `inhale` changes is not among the writes.
        let exchanges =
            |stmt: &silver::ir::Stmt| matches!(stmt.kind, StmtKind::Call(..) | StmtKind::Inhale(_));
        for stmt in self.loops.statements(Some(self.index)).filter(|stmt| exchanges(stmt)) {
            let is_state = |it: &Formula| {
                (it.is_field() || it.is_heap_call())
                    && it.args().iter().all(|arg| self.is_fixed(arg))
            };
            let gives = Exchange::of(self.loops.reader, stmt).gives;
            terms.extend(
                gives.iter().filter(|it| !it.is_spatial()).flat_map(|it| it.parts(is_state)),
            );
        }
        let mut changes: Vec<Change> = terms.iter().map(|term| self.change(term)).collect();
        for Change { term, starts, .. } in changes.clone() {
            if let Type::Seq(_) | Type::Set(_) | Type::Multiset(_) | Type::Map(..) = term.ty() {
                changes.push(self.change(&term.length()));
            }
            // A function of where a cursor starts, such as a length, also measures the cursor.
            for start in starts.iter().filter(|it| !it.is_int() && !it.is_literal()) {
                let measures = |it: &Formula| {
                    it.is_call() && it.is_int() && it.args() == std::slice::from_ref(start)
                };
                let measures = self.nameable(self.claims.iter().flat_map(|it| it.parts(measures)));
                changes.extend(measures.iter().map(|it| self.change(&it.replace(start, &term))));
            }
        }
        changes.truncate(MOST_CHANGES);
        changes
    }

    fn change(&self, term: &Formula) -> Change {
        let (loops, mut starts) = (self.loops, Vec::new());
        let arrives = loops.segments.iter().filter(|it| it.to == Some(self.index));
        for segment in arrives.filter(|it| !loops.is_within(it.from, self.index)) {
            let value = segment.effect.before(term);
            starts.extend([value.clone(), value.old(When::Entry), value.old(self.head.entry())]);
        }
        starts.retain(|start| start != term && !start.mentions(&self.head.changed));
        let step = |effect: &&Effect| effect.before(term).minus(term);
        let mut steps: IndexSet<_> = self.body.iter().filter(|_| term.is_int()).map(step).collect();
        // An inner loop may take its step as often as the limit of its guard says.
        let inner =
            loops.segments.iter().filter(|it| it.from == it.to && it.from != Some(self.index));
        for effect in inner
            .filter(|it| term.is_int() && loops.is_within(it.from, self.index))
            .map(|it| &it.effect)
        {
            let guard = effect.tests.iter().take(1).filter(|it| it.as_bound().is_some());
            let limits = guard.flat_map(Formula::args).filter(|it| self.is_fixed(it));
            steps.extend(limits.map(|limit| step(&effect).times(limit)));
        }
        let steps = steps.into_iter().filter(|step| *step != Formula::int(0)).collect();
        Change { term: term.clone(), starts: self.nameable(starts), steps }
    }

    /// The cursors of a type: the variables that the loop changes, except for numbers that it
    /// computes from elements.
    pub fn cursors(&self, ty: &Type) -> impl Iterator<Item = &Change> {
        let is_data =
            move |it: &Change| it.steps.iter().any(|step| step.any(&mut Formula::is_element));
        self.changes
            .iter()
            .filter(move |it| it.term.ty() == ty && it.term.as_var().is_some() && !is_data(it))
    }

    /// The cursors of type `Int`.
    pub fn counters(&self) -> impl Iterator<Item = &Formula> {
        self.cursors(&Type::Int).map(|it| &it.term)
    }

    /// The claims about all objects, with one bound variable.
    pub fn object_claims(&self) -> impl Iterator<Item = Conjunct> {
        let is_object = |var: VarId| self.loops.reader.0[var].ty == Type::Ref;
        let claims = self.claims.iter().map(Conjunct::of);
        claims.filter(move |it| matches!(it.vars[..], [var] if is_object(var)))
    }

    /// The formula, with variables in place of the values that they start from.
    pub fn generalised(&self, formula: &Formula) -> Vec<Formula> {
        let moving =
            self.changes.iter().filter(|it| it.term.as_var().is_some() && !it.term.is_int());
        let pairs = moving.flat_map(|it| it.starts.iter().map(move |start| (start, &it.term)));
        let pairs: Vec<_> = pairs.filter(|(start, _)| !start.is_literal()).collect();
        let all_at_once = formula.rewrite(&mut |part| match part.symbol() {
            Symbol::Old(_) => Some(part.clone()),
            _ => pairs.iter().find(|it| it.0 == part).map(|it| it.1.clone()),
        });
        // An access keeps its field, also where a variable starts from that field's value.
        let receivers = pairs.iter().map(|(start, var)| formula.replace_now(start, var));
        let mut found = self.nameable([all_at_once].into_iter().chain(receivers));
        found.retain(|it| it != formula);
        found
    }

    /// The formula with a cursor in place of a variable of type `Ref`, in each possible way.
    pub fn at_cursors(&self, formula: &Formula) -> Vec<Formula> {
        let roots =
            formula.parts(|it| *it.ty() == Type::Ref && it.as_var().is_some() && self.can_name(it));
        let moved =
            |root| self.cursors(&Type::Ref).map(move |it| formula.replace_now(root, &it.term));
        roots.iter().flat_map(moved).collect()
    }

    /// The whole numbers that quantifiers and comparisons of the method use as limits.
    pub fn limits(&self) -> Vec<Formula> {
        let sides = self.tests.iter().chain(&self.claims).flat_map(|claim| {
            let conjunct = Conjunct::of(claim);
            let compared = if conjunct.vars.is_empty() { claim.atoms() } else { conjunct.guards };
            let is_order =
                |it: &Formula| it.args().len() == 2 && it.op().is_some() && it.args()[0].is_int();
            compared.into_iter().filter(is_order).flat_map(|it| it.args().to_vec())
        });
        let mut limits = self.nameable(sides.filter(|side| side.is_int() && self.is_fixed(side)));
        limits.retain(|limit| limit.size() <= 6);
        limits
    }
}
