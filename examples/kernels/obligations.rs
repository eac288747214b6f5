//! Turns a kernel into the three obligations that together rule out races.
//!
//! 1. `launch`: the arrays can be split into what the threads' contracts claim.
//! 2. `thread`: one arbitrary thread touches only what its contract of the moment gives it.
//! 3. `barrier_N`: what all threads hand in at a barrier covers what all of them take out.

use keelback::build::{Domain, Expr, Field, Loop, Method, Module, Stmt, Type};

use super::description::{At, Claim, Contract, Kernel, Rounds, Step};

/// The obligations of a kernel. Each clause and statement has the kernel's line as its origin.
pub fn generate(kernel: &Kernel) -> Module {
    let mut generator = Generator { kernel, barriers: Vec::new() };
    let mut module = Module::new();
    module.add(Field::new("value", Type::int())).add(arrays());
    module.add(generator.launch()).add(generator.thread());
    for barrier in generator.barriers {
        module.add(barrier);
    }
    module
}

/// `array[index]`.
pub fn slot(array: &str, index: Expr) -> Expr {
    Expr::call("slot", [Expr::var(array), index]).field("value")
}

/// Arrays, in the form in which Keelback recognises that slots differ.
fn arrays() -> Domain {
    let slot = || Expr::call("slot", [Expr::var("a"), Expr::var("i")]);
    let gives = |inverse, part| Expr::call(inverse, [slot()]).equals(Expr::var(part));
    let body = gives("array_of", "a").and(gives("index_of", "i"));
    Domain::new("Array")
        .function("slot", [array_type(), Type::int()], Type::reference())
        .function("array_of", [Type::reference()], array_type())
        .function("index_of", [Type::reference()], Type::int())
        .axiom(
            "slots_differ",
            Expr::forall([("a", array_type()), ("i", Type::int())], [vec![slot()]], body),
        )
}

fn array_type() -> Type {
    Type::named("Array", [])
}

struct Generator<'k> {
    kernel: &'k Kernel,
    barriers: Vec<Method>,
}

/// What all threads have in common at one point of the body.
#[derive(Clone)]
struct Phase<'k> {
    counters: Vec<&'k str>,
    facts: Vec<Expr>,
    contract: &'k Contract,
}

impl<'k> Generator<'k> {
    fn launch(&self) -> Method {
        let mut method = self.method("launch");
        for At((array, length), place) in &self.kernel.arrays {
            let each = below("i'", length).implies(slot(array, Expr::var("i'")).acc());
            method = method.requires(Expr::forall([("i'", Type::int())], [], each).origin(place));
        }
        let claims = self.of_all_threads(&self.kernel.contract);
        claims.into_iter().fold(method, Method::ensures).body([])
    }

    fn thread(&mut self) -> Method {
        let Kernel { grid, contract, body, .. } = self.kernel;
        let mut method = self.method("thread");
        for At((id, bound), place) in grid {
            method = method.param(id, Type::int()).requires(below(id, bound).origin(place));
        }
        let mut phase = Phase { counters: Vec::new(), facts: Vec::new(), contract };
        method.requires(Expr::all(of_one_thread(contract))).body(self.steps(body, &mut phase))
    }

    fn steps(&mut self, steps: &'k [At<Step>], phase: &mut Phase<'k>) -> Vec<Stmt> {
        let mut all = Vec::new();
        for At(step, place) in steps {
            let stmts = match step {
                Step::Let(name, value) => {
                    vec![Stmt::var(name, Type::int()), Stmt::assign(Expr::var(name), value)]
                }
                Step::Store(slot, value) => vec![Stmt::assign(slot.clone(), value)],
                Step::If(condition, body) => {
                    vec![Stmt::if_else(condition.clone(), self.steps(body, phase), [])]
                }
                Step::Barrier(contract) => self.barrier(contract, phase),
                Step::For(rounds) => self.rounds(rounds, phase, place),
            };
            all.extend(stmts.into_iter().map(|stmt| stmt.origin(place)));
        }
        all
    }

    /// A thread trades one contract for the next, which a method of its own justifies.
    fn barrier(&mut self, next: &'k Contract, phase: &mut Phase<'k>) -> Vec<Stmt> {
        let last = std::mem::replace(&mut phase.contract, next);
        let mut method = self.method(&format!("barrier_{}", self.barriers.len() + 1));
        method = phase.counters.iter().fold(method, |method, it| method.param(it, Type::int()));
        method = phase.facts.iter().fold(method, Method::requires);
        method = self.of_all_threads(last).into_iter().fold(method, Method::requires);
        self.barriers
            .push(self.of_all_threads(next).into_iter().fold(method, Method::ensures).body([]));
        let [last, next] = [last, next].map(|contract| Expr::all(of_one_thread(contract)));
        vec![Stmt::exhale(last), Stmt::inhale(next)]
    }

    /// `thread` proves the facts that the barriers in and after a loop assume.
    fn rounds(&mut self, rounds: &'k Rounds, phase: &mut Phase<'k>, place: &str) -> Vec<Stmt> {
        let Rounds { counter, first, condition, next, keeping, contract, body } = rounds;
        let (facts, condition) = (keeping.iter().map(clause), condition.clone().origin(place));
        phase.counters.push(counter);
        phase.facts.extend(facts.clone());
        phase.contract = contract;
        let mut inside = phase.clone();
        inside.facts.push(condition.clone());
        phase.facts.push(!condition.clone());

        let mut body = self.steps(body, &mut inside);
        body.push(Stmt::assign(Expr::var(counter), next));
        let head = facts.chain(of_one_thread(contract)).fold(Loop::new(condition), Loop::invariant);
        vec![
            Stmt::var(counter, Type::int()),
            Stmt::assign(Expr::var(counter), first),
            head.body(body),
        ]
    }

    /// A method with the kernel's parameters, and what is given of them.
    fn method(&self, name: &str) -> Method {
        let Kernel { scalars, arrays, given, .. } = self.kernel;
        let mut method = Method::new(name);
        method = scalars.iter().fold(method, |method, it| method.param(it, Type::int()));
        method =
            arrays.iter().fold(method, |method, At((it, _), _)| method.param(it, array_type()));
        given.iter().map(clause).fold(method, Method::requires)
    }

    /// Each claim, quantified over the grid as it is written: no trigger, inverse or lemma.
    fn of_all_threads(&self, contract: &Contract) -> Vec<Expr> {
        let axes = || self.kernel.grid.iter().map(|At(axis, _)| axis);
        let quantify = |At(claim, place): &At<Claim>| {
            let inside = Expr::all(axes().map(|(id, bound)| below(id, bound)));
            let ids = axes().map(|(id, _)| (id.as_str(), Type::int()));
            Expr::forall(ids, [], inside.implies(permission(claim, contract))).origin(place)
        };
        contract.iter().map(quantify).collect()
    }
}

fn of_one_thread(contract: &Contract) -> impl Iterator<Item = Expr> {
    contract.iter().map(|At(claim, place)| permission(claim, contract).origin(place))
}

/// Writing takes a whole slot. The reads of one array share its slots equally.
fn permission(claim: &Claim, contract: &Contract) -> Expr {
    let reads = contract.iter().filter(|At(other, _)| !other.writes && other.array == claim.array);
    let amount = if claim.writes { Expr::write() } else { Expr::from(1) / reads.count() };
    let access = slot(&claim.array, claim.index.clone()).acc_amount(amount);
    match &claim.when {
        Some(condition) => condition.clone().implies(access),
        None => access,
    }
}

fn below(variable: &str, bound: &Expr) -> Expr {
    Expr::from(0).le(Expr::var(variable)).and(Expr::var(variable).lt(bound))
}

fn clause(At(fact, place): &At<Expr>) -> Expr {
    fact.clone().origin(place)
}
