//! Finds expressions, in the user's own names, for the instances and amounts in a heap.

use rustc_hash::{FxHashMap, FxHashSet};
use silver::ir::*;
use smt::Term;
use symbex::{Family, Holdings, Location, Scene};

use super::lack::Goal;
use super::planner::{Planned, Planner};

/// The longest chain of fields in a name that is found by following the heap.
const LONGEST_PATH: usize = 8;

/// How many of the latest mentions are tried.
const MENTIONS: usize = 24;

/// Expressions that the member has come by, latest last. Each may have changed its value since.
#[derive(Default)]
pub struct Mentions<'p> {
    pub instances: Vec<&'p Access>,
    pub conditions: Vec<&'p Expr>,
    seen: FxHashSet<String>,
}

/// A name for each of some values, as [`symbex::client::Handle::simplify`] gives them.
pub type Names = FxHashMap<Term, Expr>;

impl<'p> Planner<'_, 'p> {
    /// Notes the instances and conditions below a node, and those of what it calls or unfolds.
    pub fn note_mentions(&mut self, node: Node<'p>, bindings: &[Binding<'p>]) {
        let program = self.program;
        node.walk(&mut |node| match node {
            Node::Assertion(Assertion { kind: AssertionKind::Access(access), .. }) => {
                self.note_instance(access, bindings)
            }
            Node::Expr(Expr { kind: ExprKind::Unfolding(access, _), .. }) => {
                self.note_instance(access, bindings)
            }
            Node::Assertion(Assertion { kind: AssertionKind::Quantified(it), .. }) => {
                self.note_instance(&it.access, bindings)
            }
            Node::Assertion(Assertion { kind: AssertionKind::Cond(condition, ..), .. }) => {
                self.note_condition(condition.substituted(bindings));
            }
            Node::Stmt(Stmt { kind: StmtKind::Call(targets, id, args), .. }) => {
                let results = targets.iter().map(|&var| Expr::var(program, var));
                let results = self.pass.arenas.exprs.alloc_extend(results);
                let (params, results) = (
                    Binding { vars: &program[*id].params, values: args },
                    Binding { vars: &program[*id].results, values: results },
                );
                for clause in &program[*id].ensures {
                    self.note_mentions(Node::Assertion(clause), &[params, results]);
                }
            }
            Node::Stmt(Stmt {
                kind: StmtKind::Fold(access) | StmtKind::Unfold(access), ..
            }) => {
                self.note_unfolding(access);
            }
            _ => {}
        });
    }

    /// Notes an instance, and what its body mentions.
    pub fn note_unfolding(&mut self, access: &'p Access) {
        self.note_instance(access, &[]);
        if let Resource::Predicate(id, values) = &access.resource
            && let Predicate { params: vars, body: Some(body), .. } = &self.program[*id]
        {
            self.note_mentions(Node::Assertion(body), &[Binding { vars, values }]);
        }
    }

    fn note_instance(&mut self, access: &Access, bindings: &[Binding]) {
        if let Resource::Predicate(..) = access.resource {
            let access = self.pass.arenas.accesses.alloc(access.substituted(bindings));
            if self.is_new_mention(self.printer().access(access)) {
                self.pass.mentions.instances.push(access);
            }
        }
    }

    pub fn note_condition(&mut self, condition: Expr) {
        if self.is_new_mention(self.printer().expr(&condition)) {
            self.pass.mentions.conditions.push(self.keep_expr(condition));
        }
    }

    fn is_new_mention(&mut self, text: silver::ast::Expr) -> bool {
        text.writable().is_some_and(|it| self.pass.mentions.seen.insert(it.to_string()))
    }

    /// The latest mentions of instances of a predicate.
    pub fn mentioned(&self, id: PredicateId) -> Vec<&'p Access> {
        let is_instance =
            |access: &&Access| matches!(access.resource, Resource::Predicate(it, _) if it == id);
        let latest = self.pass.mentions.instances.iter().rev().copied();
        latest.filter(is_instance).take(MENTIONS).collect()
    }

    /// The variables of a type that are in scope.
    pub fn variables_of(&self, ty: &Type) -> Vec<Expr> {
        let variables = self.pass.visible().map(|var| Expr::var(self.program, var));
        variables.filter(|var| var.ty == *ty).collect()
    }

    /// Whether the variables and the labels of an expression are known here.
    fn can_be_written(&self, scene: &Scene, expr: &Expr) -> bool {
        let mut lacks_label = |node| match node {
            Node::Expr(Expr { kind: ExprKind::Old(when, _), .. }) => scene.at(*when).is_none(),
            _ => false,
        };
        self.pass.sees(Node::Expr(expr))
            && !Node::Expr(expr).any(&mut lacks_label)
            && self.printer().expr(expr).writable().is_some()
    }

    /// Whether an expression can be written here, and has the permissions that it needs.
    pub fn is_usable(&mut self, scene: &Scene, expr: &'p Expr) -> Planned<bool> {
        if !self.can_be_written(scene, expr) {
            return Ok(false);
        }
        let Some(lack) = self.offline(|this| this.lack(scene, Goal::Value(expr)))? else {
            return Ok(true);
        };
        // The solver is asked only if a chunk is at the very location, or is quantified. Most other
        // expressions that get here are old mentions of what has been folded since.
        let is_near = |chunk: symbex::Holding| {
            chunk.location.family == lack.location.family
                && (chunk.quantified || self.is_same(&lack.scene, &chunk.location, &lack.location))
        };
        Ok(lack.scene.holdings().chunks().any(is_near)
            && self.lack(scene, Goal::Value(expr))?.is_none())
    }

    /// Whether all the arguments of an instance are usable.
    pub fn can_name(&mut self, scene: &Scene, instance: &'p Access) -> Planned<bool> {
        for expr in instance.resource.arguments() {
            if !self.is_usable(scene, expr)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The values that have a short name. The parts of `preferred` go before all others.
    pub fn names(&mut self, scene: &Scene, preferred: &[Expr]) -> Planned<Names> {
        let mut parts = Vec::new();
        for expr in preferred {
            Node::Expr(self.keep_expr(expr.clone())).walk(&mut |node| match node {
                Node::Expr(part) if !matches!(part.kind, ExprKind::Wildcard) => parts.push(part),
                _ => {}
            });
        }
        let mut names = Names::default();
        for part in parts {
            if self.is_usable(scene, part)? {
                let value = self.value(scene, part)?;
                names.entry(self.at.simplify(scene, value)).or_insert_with(|| part.clone());
            }
        }
        for var in self.pass.visible().collect::<Vec<_>>() {
            let value = self.at.variable(scene, var);
            let name = || Expr::var(self.program, var);
            names.entry(self.at.simplify(scene, value)).or_insert_with(name);
        }
        let null = self.at.simplify(scene, self.at.null());
        names.entry(null).or_insert(Expr::null());
        let mut cells = Vec::new();
        for chunk in scene.holdings().chunks().filter(|chunk| !chunk.quantified) {
            if let Family::Field(field) = chunk.location.family {
                let ends =
                    [chunk.location.args[0], chunk.value].map(|it| self.at.simplify(scene, it));
                cells.push((field, ends));
            }
        }
        for _ in 0..LONGEST_PATH {
            let step = |&(field, [receiver, value]): &(FieldId, [Term; 2])| {
                let receiver = names.get(&receiver).filter(|_| !names.contains_key(&value))?;
                let read = ExprKind::Field(Box::new(receiver.clone()), field);
                Some((value, Expr::new(read, self.program[field].ty.clone())))
            };
            for (value, name) in cells.iter().filter_map(step).collect::<Vec<_>>() {
                names.entry(value).or_insert(name);
            }
        }
        Ok(names)
    }

    /// An expression for a predicate instance.
    pub fn name(&mut self, scene: &Scene, location: &Location) -> Planned<Option<&'p Access>> {
        let names = self.names(scene, &[])?;
        self.name_with(scene, &names, location)
    }

    /// The same, with names that have been found already.
    pub fn name_with(
        &mut self,
        scene: &Scene,
        names: &Names,
        location: &Location,
    ) -> Planned<Option<&'p Access>> {
        let Family::Predicate(id) = location.family else { return Ok(None) };
        let mut args = Vec::new();
        for (index, &value) in location.args.iter().enumerate() {
            match self.name_argument(scene, names, (id, index), value)? {
                Some(arg) => args.push(arg.clone()),
                None => return Ok(None),
            }
        }
        Ok(Some(self.keep_access(Resource::Predicate(id, args), Expr::write())))
    }

    /// An expression for the value of one argument of a predicate.
    pub fn name_argument(
        &mut self,
        scene: &Scene,
        names: &Names,
        (id, index): (PredicateId, usize),
        value: Term,
    ) -> Planned<Option<&'p Expr>> {
        let value = self.at.simplify(scene, value);
        let short = match self.program[self.program[id].params[index]].ty {
            _ if names.contains_key(&value) => names.get(&value).cloned(),
            Type::Bool if [Term::TRUE, Term::FALSE].contains(&value) => {
                Some(Expr::boolean(value == Term::TRUE))
            }
            Type::Int => self.integer(value),
            Type::Perm => self.constant(value),
            _ => None,
        };
        let mentioned = self.mentioned(id).into_iter().map(|it| &it.resource.arguments()[index]);
        for candidate in short.map(|short| self.keep_expr(short)).into_iter().chain(mentioned) {
            if !self.can_be_written(scene, candidate) {
                continue;
            }
            let own = self.offline(|this| this.value(scene, candidate))?;
            let equal = self.at.terms().eq(own, value);
            let is_known = self.at.knows(scene, equal);
            if (is_known || candidate.ty != Type::Ref) && self.is_usable(scene, candidate)? {
                let own = self.value(scene, candidate)?;
                let equal = self.at.terms().eq(own, value);
                if is_known || self.proves(scene, equal)? {
                    return Ok(Some(candidate));
                }
            }
        }
        Ok(None)
    }

    /// The literal for an integer that is a constant.
    pub fn integer(&mut self, value: Term) -> Option<Expr> {
        let value = self.at.terms().as_number(value)?.rational().to_integer();
        Some(Expr::integer(value))
    }

    /// The literal for an amount that is a constant.
    pub fn constant(&mut self, amount: Term) -> Option<Expr> {
        let amount = self.at.terms().as_number(amount)?.rational();
        Some(Expr::amount(amount.numer().try_into().ok()?, amount.denom().try_into().ok()?))
    }

    /// `write`, and then the amounts other than `wildcard` that instances have been mentioned with.
    pub fn usual_amounts(&mut self, scene: &Scene, id: PredicateId) -> Planned<Vec<&'p Expr>> {
        let mut amounts = vec![self.keep_expr(Expr::write())];
        let others = self.pass.mentions.instances.iter().rev().take(MENTIONS).copied();
        let printer = self.printer();
        for access in self.mentioned(id).into_iter().chain(others.collect::<Vec<_>>()) {
            let amount = &access.amount;
            let is_new = amounts.iter().all(|known| printer.expr(known) != printer.expr(amount));
            if is_new
                && !matches!(amount.kind, ExprKind::Wildcard)
                && self.is_usable(scene, amount)?
            {
                amounts.push(amount);
            }
        }
        Ok(amounts)
    }

    /// An access to as much of an instance as `holdings` are shown to have, if they have any.
    pub fn all_held(
        &mut self,
        scene: &Scene,
        holdings: &Holdings,
        instance: &'p Access,
    ) -> Planned<Option<&'p Access>> {
        let Resource::Predicate(id, _) = instance.resource else { return Ok(None) };
        let location = self.locate(scene, &instance.resource)?;
        let held = self.at.held(&scene.holding(holdings.clone()), &location);
        let (held, some) = (self.at.simplify(scene, held), self.at.terms().positive(held));
        if held == Term::NONE || !self.proves(scene, some)? {
            return Ok(None);
        }
        let mut amounts = self.usual_amounts(scene, id)?;
        if let Some(constant) = self.constant(held) {
            amounts.insert(1, self.keep_expr(constant));
        } else {
            let rest =
                |&part: &&Expr| self.keep_expr(Expr::write().arithmetic(Op::Sub, part.clone()));
            amounts.extend(Vec::from_iter(amounts[1..].iter().map(rest)));
        }
        let mut best = Expr::wildcard();
        for amount in amounts {
            let value = self.value(scene, amount)?;
            let terms = self.at.terms();
            let fits = [terms.le(value, held), terms.positive(value)];
            let fits = terms.and(&fits);
            if self.proves(scene, fits)? {
                best = amount.clone();
                break;
            }
        }
        Ok(Some(self.keep_access(instance.resource.clone(), best)))
    }
}
