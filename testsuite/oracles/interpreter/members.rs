//! Executions of whole members, from any state that meets the precondition.

use silver::ast::{Binding, Function, Ident, Method, StmtKind};

use super::value::WHOLE;
use super::{Fault, Interpreter, Run, State, Stop};

impl Interpreter {
    /// A state that holds nothing, with any values for these variables.
    fn start(&self, vars: &[Binding]) -> State {
        self.refuel();
        let mut state = State { world: self.dice.roll(), ..State::default() };
        state.heap.memory.seed = self.dice.roll();
        self.introduce(&mut state, vars);
        state
    }

    /// Some starting states with the variables `x: Ref, …`.
    pub fn starts(&self, variables: &str, count: usize) -> Vec<State> {
        let declaration = self.block(&format!("var {variables}")).stmts.remove(0);
        let StmtKind::Var(vars, _) = declaration.kind else {
            panic!("{variables} are no variables")
        };
        (0..count).map(|_| self.start(&vars)).collect()
    }

    /// One execution of a member.
    pub fn execute(&self, member: &str) -> Run<()> {
        if let Some(method) = self.methods.get(member) {
            self.execute_method(method)
        } else if let Some(function) = self.functions.get(member) {
            self.execute_function(function)
        } else {
            let predicate = &self.predicates[member];
            self.receive(&mut self.start(&predicate.params), predicate.body.as_slice())
        }
    }

    /// The first fault in so many executions of a member.
    pub fn find_fault(&self, member: &str, executions: usize) -> Option<Fault> {
        (0..executions).find_map(|_| match self.execute(member) {
            Err(Stop::Failed(fault)) => Some(fault),
            _ => None,
        })
    }

    fn execute_method(&self, method: &Method) -> Run<()> {
        let (mut state, contract) = (self.start(&method.params), &method.contract);
        self.receive(&mut state, &contract.requires)?;
        state.mark(None);
        self.introduce(&mut state, &method.results);
        unless_abandoned(self.receive(&mut state.emptied(), &contract.ensures))?;
        let Some(body) = &method.body else { return Ok(()) };
        self.descend(&mut state, &method.name.name, contract)?;
        self.run(&mut state, body)?;
        self.exhale(&mut state, &contract.ensures, WHOLE).map(drop)
    }

    fn execute_function(&self, function: &Function) -> Run<()> {
        let contract = &function.contract;
        let mut state = State { in_function: true, ..self.start(&function.params) };
        self.receive(&mut state, &contract.requires)?;
        self.descend(&mut state, &function.name.name, contract)?;
        // An application evaluates the exhaled halves of `[A, B]`, which need not hold here.
        let applied = self.exhale(&mut state.clone(), &contract.requires, WHOLE);
        if let Err(stop @ Stop::Failed(Fault::Divergence)) = applied {
            return Err(stop);
        }
        let name = Ident::new("result", function.name.span);
        self.introduce(&mut state, &[Binding { name: name.clone(), ty: function.result.clone() }]);
        unless_abandoned(self.inhale(&mut state.clone(), &contract.ensures, WHOLE, Vec::new()))?;
        let Some(body) = &function.body else { return Ok(()) };
        let value = self.eval(&state, body)?;
        state.set(&name.name, value);
        self.exhale(&mut state, &contract.ensures, WHOLE).map(drop)
    }
}

/// The outcome of a check beside the execution, which goes on even if the check had no state.
fn unless_abandoned(outcome: Run<()>) -> Run<()> {
    if outcome == Err(Stop::Abandoned) { Ok(()) } else { outcome }
}
