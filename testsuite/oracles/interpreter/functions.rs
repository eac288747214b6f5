//! Applications of functions, constructors and destructors.

use silver::ast::{Function, Name};

use super::eval::View;
use super::state::{Heap, State, Store, with};
use super::value::{Value, WHOLE};
use super::{Run, Stop};
use crate::dice::Dice;

/// How many values of an abstract function are tried against its postcondition.
const GUESSES: usize = 8;

impl View<'_> {
    pub fn call(self, name: &Name, args: Vec<Value>) -> Run<Value> {
        match (self.program.functions.get(name), &**name, &args[..]) {
            (Some(function), ..) => self.application(function, &args),
            (None, "slot", &[Value::Int(place)]) => Ok(Value::Object(place)),
            _ => Ok(Value::Data(name.clone(), args)),
        }
    }

    /// A discriminator or a destructor. That of another constructor gives some fixed value.
    pub fn destruct(self, data: Value, part: &str) -> Value {
        let Value::Data(made_by, args) = &data else { panic!("{data:?} has no `{part}`") };
        for constructor in &self.program.constructors {
            let Some(place) = constructor.fields.iter().position(|it| &*it.name.name == part)
            else {
                continue;
            };
            if constructor.name.name == *made_by {
                return args[place].clone();
            }
            let dice = Dice::new((self.state.world, &data, part));
            return self.program.arbitrary(&constructor.fields[place].ty, &dice);
        }
        Value::Bool(part.strip_prefix("is") == Some(&**made_by))
    }

    fn application(self, function: &Function, args: &[Value]) -> Run<Value> {
        let (program, requires) = (self.program, &function.contract.requires);
        let mut inner = State {
            store: with(&Store::default(), &function.params, args),
            in_function: true,
            // A method's claim to terminate does not cover the functions that it applies.
            terminating: self.state.terminating && self.state.in_function,
            ..self.to_state()
        };
        if self.guarded {
            program.exhale(&mut inner, requires, WHOLE)?;
        }
        // The body sees only what the precondition gives.
        inner.heap = Heap { memory: inner.heap.memory, ..Heap::default() };
        program.produce(&mut inner, requires, WHOLE, &mut Vec::new())?;
        program.descend(&mut inner, &function.name.name, &function.contract)?;
        match &function.body {
            Some(body) => program.eval(&inner, body),
            None => self.guess(function, inner),
        }
    }

    /// Some value that meets the postcondition, and that the arguments and the footprint decide.
    fn guess(self, function: &Function, mut inner: State) -> Run<Value> {
        let program = self.program;
        let footprint = program.unrolled(&inner, inner.heap.held.flattened())?;
        let contents: Vec<_> =
            footprint.keys().map(|it| program.read(&inner.heap.memory, it)).collect();
        let dice = Dice::new((inner.world, &function.name.name, &inner.store, contents));
        for _ in 0..GUESSES {
            let value = program.arbitrary(&function.result, &dice);
            inner.set(&"result".into(), value.clone());
            match program.produce(&mut inner, &function.contract.ensures, WHOLE, &mut Vec::new()) {
                Err(Stop::Abandoned) => {}
                other => return other.map(|()| value),
            }
        }
        Err(Stop::Abandoned)
    }
}
