//! Declarations at the top level.

use silver::ast::{self, Measure, MemberKind};
use silver::source::Span;

use super::escape::{self, binding, name};
use super::expr::list;
use super::stmt::block;
use super::{Expr, Stmt, Type};

/// Anything that a [`Module`](super::Module) can hold.
#[derive(Clone, Debug)]
pub struct Member(pub(super) ast::Member);

impl Member {
    fn new(kind: MemberKind, annotations: Vec<ast::Annotation>) -> Member {
        Member(ast::Member { annotations, kind, span: Span::default() })
    }

    /// `import "path"`: a file of Viper text.
    pub fn import(path: &str) -> Member {
        Member::new(MemberKind::Import(ast::Import::Local(escape::string(path))), Vec::new())
    }

    /// `import <path>`: a file of the standard library, such as `decreases/int.vpr`.
    pub fn import_standard(path: &str) -> Member {
        Member::new(
            MemberKind::Import(ast::Import::Standard(escape::library_path(path))),
            Vec::new(),
        )
    }
}

macro_rules! members {
    ($($(#[$doc:meta])* $name:ident($inner:ty) => $kind:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug)]
        pub struct $name($inner, Vec<ast::Annotation>);

        impl $name {
            /// Marks where this came from.
            pub fn origin(mut self, origin: impl AsRef<str>) -> Self {
                self.1.push(escape::origin(origin.as_ref()));
                self
            }
        }

        impl From<$name> for Member {
            fn from(member: $name) -> Member {
                Member::new(MemberKind::$kind(member.0), member.1)
            }
        }
    )*};
}

members! {
    /// A field.
    Field(Vec<ast::Binding>) => Fields,
    /// A method; abstract until it gets a body.
    Method(ast::Method) => Method,
    /// A function; abstract until it gets a body.
    Function(ast::Function) => Function,
    /// A predicate; abstract until it gets a body.
    Predicate(ast::Predicate) => Predicate,
    /// A domain: a type with functions and axioms.
    Domain(ast::Domain) => Domain,
    /// An algebraic data type.
    Adt(ast::Adt) => Adt,
}

macro_rules! params {
    () => {
        /// Adds a parameter.
        pub fn param(mut self, param: &str, ty: Type) -> Self {
            self.0.params.push(binding((param, ty)));
            self
        }
    };
}

macro_rules! contract {
    () => {
        /// Adds a precondition.
        pub fn requires(mut self, assertion: impl Into<Expr>) -> Self {
            self.0.contract.requires.push(assertion.into().0);
            self
        }

        /// Adds a postcondition.
        pub fn ensures(mut self, assertion: impl Into<Expr>) -> Self {
            self.0.contract.ensures.push(assertion.into().0);
            self
        }

        /// Adds a termination clause.
        pub fn decreases(mut self, clause: Decreases) -> Self {
            self.0.contract.decreases.push(clause.0);
            self
        }
    };
}

macro_rules! type_params {
    () => {
        /// Adds a type parameter.
        pub fn type_param(mut self, param: &str) -> Self {
            self.0.type_params.push(name(param));
            self
        }
    };
}

impl Field {
    /// `field field: ty`.
    pub fn new(field: &str, ty: Type) -> Field {
        Field(vec![binding((field, ty))], Vec::new())
    }
}

impl Method {
    /// `method method()`.
    pub fn new(method: &str) -> Method {
        let (name, params, results) = (name(method), Vec::new(), Vec::new());
        Method(
            ast::Method { name, params, results, contract: <_>::default(), body: None },
            Vec::new(),
        )
    }

    params!();
    contract!();

    /// Adds a result.
    pub fn returns(mut self, result: &str, ty: Type) -> Method {
        self.0.results.push(binding((result, ty)));
        self
    }

    /// Sets the body.
    pub fn body(mut self, body: impl IntoIterator<Item = Stmt>) -> Method {
        self.0.body = Some(block(body));
        self
    }
}

impl Function {
    /// `function function(): result`.
    pub fn new(function: &str, result: Type) -> Function {
        let (name, params, result) = (name(function), Vec::new(), result.0);
        let function = ast::Function { name, params, result, contract: <_>::default(), body: None };
        Function(function, Vec::new())
    }

    params!();
    contract!();

    /// Sets the body.
    pub fn body(mut self, body: impl Into<Expr>) -> Function {
        self.0.body = Some(body.into().0);
        self
    }

    /// Hides the body from applications that do not [reveal](Expr::reveal) it.
    pub fn opaque(mut self) -> Function {
        self.1.push(escape::annotation("opaque", None));
        self
    }
}

impl Predicate {
    /// `predicate predicate()`.
    pub fn new(predicate: &str) -> Predicate {
        Predicate(
            ast::Predicate { name: name(predicate), params: Vec::new(), body: None },
            Vec::new(),
        )
    }

    params!();

    /// Sets the body.
    pub fn body(mut self, body: impl Into<Expr>) -> Predicate {
        self.0.body = Some(body.into().0);
        self
    }
}

impl Domain {
    /// `domain domain {}`.
    pub fn new(domain: &str) -> Domain {
        let domain = ast::Domain {
            name: name(domain),
            type_params: Vec::new(),
            interpretations: Vec::new(),
            functions: Vec::new(),
            axioms: Vec::new(),
        };
        Domain(domain, Vec::new())
    }

    type_params!();

    /// Makes the domain stand for an SMT-LIB sort, such as `(_ BitVec 32)`.
    pub fn interpretation(mut self, sort: &str) -> Domain {
        self.0.interpretations = vec![(escape::keyword("SMTLIB"), escape::string(sort))];
        self
    }

    /// Adds a function.
    pub fn function(
        mut self,
        function: &str,
        params: impl IntoIterator<Item = Type>,
        result: Type,
    ) -> Domain {
        self.0.functions.push(ast::DomainFunction {
            annotations: Vec::new(),
            unique: false,
            name: name(function),
            params: params.into_iter().map(|ty| ast::Param { name: None, ty: ty.0 }).collect(),
            result: result.0,
            interpretation: None,
            span: Span::default(),
        });
        self
    }

    /// Adds a function that stands for one of SMT-LIB's, such as `bvadd`.
    pub fn interpreted_function(
        self,
        function: &str,
        params: impl IntoIterator<Item = Type>,
        result: Type,
        interpretation: &str,
    ) -> Domain {
        self.function(function, params, result)
            .amend(|function| function.interpretation = Some(escape::string(interpretation)))
    }

    /// Adds a constant that differs from every other unique one of its type.
    pub fn unique_constant(self, constant: &str, ty: Type) -> Domain {
        self.function(constant, [], ty).amend(|function| function.unique = true)
    }

    fn amend(mut self, change: impl FnOnce(&mut ast::DomainFunction)) -> Domain {
        self.0.functions.last_mut().map(change);
        self
    }

    /// Adds an axiom, whose name may be empty.
    pub fn axiom(mut self, axiom: &str, body: Expr) -> Domain {
        let (annotations, name) = (Vec::new(), (!axiom.is_empty()).then(|| name(axiom)));
        self.0.axioms.push(ast::Axiom { annotations, name, body: body.0, span: Span::default() });
        self
    }
}

impl Adt {
    /// `adt adt {}`.
    pub fn new(adt: &str) -> Adt {
        let (type_params, constructors, derives) = <_>::default();
        Adt(ast::Adt { name: name(adt), type_params, constructors, derives }, Vec::new())
    }

    type_params!();

    /// Adds a constructor; the names of its fields are the destructors.
    pub fn constructor<'a>(
        mut self,
        constructor: &str,
        fields: impl IntoIterator<Item = (&'a str, Type)>,
    ) -> Adt {
        self.0.constructors.push(ast::Constructor {
            annotations: Vec::new(),
            name: name(constructor),
            fields: fields.into_iter().map(binding).collect(),
            span: Span::default(),
        });
        self
    }
}

/// A termination clause. Measures need their type's order, as from
/// [`Member::import_standard("decreases/int.vpr")`](Member::import_standard).
#[derive(Clone, Debug)]
pub struct Decreases(pub(super) ast::Decreases);

impl Decreases {
    fn new(measure: Measure) -> Decreases {
        Decreases(ast::Decreases { measure, condition: None, span: Span::default() })
    }

    /// `decreases a, b, …`: the tuple gets lexicographically smaller.
    pub fn tuple(measures: impl IntoIterator<Item = Expr>) -> Decreases {
        Decreases::new(Measure::Tuple(list(measures)))
    }

    /// `decreases _`: termination is assumed.
    pub fn assumed() -> Decreases {
        Decreases::new(Measure::Wildcard)
    }

    /// `decreases *`: it may not terminate.
    pub fn diverges() -> Decreases {
        Decreases::new(Measure::Star)
    }

    /// `… if condition`.
    pub fn when(mut self, condition: Expr) -> Decreases {
        self.0.condition = Some(condition.0);
        self
    }
}
