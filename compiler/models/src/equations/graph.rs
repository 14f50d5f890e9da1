//! An expression graph, and its derivatives by automatic differentiation in reverse mode.

use nalgebra::DMatrix;

/// The place of a node in its [`Graph`]. Node 0 is the constant zero.
pub type Id = usize;

/// A function of one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Unary {
    Negate,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Log10,
    Sqrt,
    Abs,
    Sign,
    Floor,
    Ceil,
    Round,
}

/// A function of two numbers. A comparison gives 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    Mod,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Node {
    Constant(f64),
    Clock,
    /// A state, or an input after those.
    Variable(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second if the first is not zero, and else the third.
    Choice(Id, Id, Id),
}

/// Each node follows its operands.
#[derive(Clone, Debug, PartialEq)]
pub struct Graph {
    nodes: Vec<Node>,
    /// For each node, whether it depends on a variable.
    varies: Vec<bool>,
}

/// The partial derivatives of a node.
enum Slopes {
    Smooth([f64; 2]),
    /// There are none, but the node is Lipschitz. So a factor that vanishes there makes the product smooth.
    Corner,
    Jump,
}

impl Unary {
    fn value(self, x: f64) -> f64 {
        use Unary::*;
        match self {
            Negate => -x,
            Sin => libm::sin(x),
            Cos => libm::cos(x),
            Tan => libm::tan(x),
            Asin => libm::asin(x),
            Acos => libm::acos(x),
            Atan => libm::atan(x),
            Sinh => libm::sinh(x),
            Cosh => libm::cosh(x),
            Tanh => libm::tanh(x),
            Exp => libm::exp(x),
            Log => libm::log(x),
            Log10 => libm::log10(x),
            Sqrt => x.sqrt(),
            Abs => x.abs(),
            Sign => {
                if x == 0.0 {
                    0.0
                } else {
                    x.signum()
                }
            }
            Floor => x.floor(),
            Ceil => x.ceil(),
            Round => x.round(),
        }
    }

    /// At `x`, where its value is `y`.
    fn slopes(self, x: f64, y: f64) -> Slopes {
        use Unary::*;
        let slope = match self {
            Abs if x == 0.0 => return Slopes::Corner,
            Sign if x == 0.0 => return Slopes::Jump,
            Floor | Ceil if x == y => return Slopes::Jump,
            Round if (x - y).abs() == 0.5 => return Slopes::Jump,
            Sign | Floor | Ceil | Round => 0.0,
            Negate => -1.0,
            Sin => libm::cos(x),
            Cos => -libm::sin(x),
            Tan => 1.0 + y * y,
            Asin => (1.0 - x * x).sqrt().recip(),
            Acos => -(1.0 - x * x).sqrt().recip(),
            Atan => (1.0 + x * x).recip(),
            Sinh => libm::cosh(x),
            Cosh => libm::sinh(x),
            Tanh => libm::cosh(x).powi(-2),
            Exp => y,
            Log => x.recip(),
            Log10 => std::f64::consts::LOG10_E / x,
            Sqrt => 0.5 / y,
            Abs => x.signum(),
        };
        Slopes::Smooth([slope, 0.0])
    }
}

impl Binary {
    fn value(self, a: f64, b: f64) -> f64 {
        use Binary::*;
        match self {
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Add => a + b,
            Subtract => a - b,
            Multiply => a * b,
            Divide => a / b,
            Power => libm::pow(a, b),
            Atan2 => libm::atan2(a, b),
            Mod => a - b * (a / b).floor(),
            Min => a.min(b),
            Max => a.max(b),
            Less => f64::from(a < b),
            LessOrEqual => f64::from(a <= b),
            Equal => f64::from(a == b),
        }
    }

    fn slopes(self, a: f64, b: f64, y: f64) -> Slopes {
        use Binary::*;
        Slopes::Smooth(match self {
            Min | Max if a == b => return Slopes::Corner,
            Less | LessOrEqual | Equal if a == b => return Slopes::Jump,
            Mod if y == 0.0 => return Slopes::Jump,
            Add => [1.0, 1.0],
            Subtract => [1.0, -1.0],
            Multiply => [b, a],
            Divide => [b.recip(), -y / b],
            Power => [if b == 0.0 { 0.0 } else { b * libm::pow(a, b - 1.0) }, y * libm::log(a)],
            Atan2 => [b, -a].map(|x| x / (a * a + b * b)),
            Mod => [1.0, -(a / b).floor()],
            Min | Max => [f64::from(y == a), f64::from(y == b)],
            Less | LessOrEqual | Equal => [0.0; 2],
        })
    }
}

impl Default for Graph {
    fn default() -> Self {
        Graph { nodes: vec![Node::Constant(0.0)], varies: vec![false] }
    }
}

impl Graph {
    fn push(&mut self, node: Node, varies: bool) -> Id {
        self.nodes.push(node);
        self.varies.push(varies);
        self.nodes.len() - 1
    }

    /// The number of its nodes.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// A number.
    pub fn constant(&mut self, value: f64) -> Id {
        if value == 0.0 { 0 } else { self.push(Node::Constant(value), false) }
    }

    /// The time, or the angle.
    pub fn clock(&mut self) -> Id {
        self.push(Node::Clock, false)
    }

    /// The state with this `index`, or an input after those.
    pub fn variable(&mut self, index: usize) -> Id {
        self.push(Node::Variable(index), true)
    }

    /// `function(x)`.
    pub fn unary(&mut self, function: Unary, x: Id) -> Id {
        if (function, x) == (Unary::Negate, 0) { 0 } else { self.push(Node::Unary(function, x), self.varies[x]) }
    }

    /// `function(a, b)`. A product with the constant zero is that, so the zeros of a matrix leave no trace.
    pub fn binary(&mut self, function: Binary, a: Id, b: Id) -> Id {
        match (function, a, b) {
            (Binary::Multiply, 0, _) | (Binary::Multiply, _, 0) => 0,
            (Binary::Add, 0, x) | (Binary::Add | Binary::Subtract, x, 0) => x,
            _ => self.push(Node::Binary(function, a, b), self.varies[a] || self.varies[b]),
        }
    }

    /// `then` where `condition` is not zero, and else `otherwise`. The other one may have no value there.
    pub fn choice(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        self.push(
            Node::Choice(condition, then, otherwise),
            [condition, then, otherwise].iter().any(|&id| self.varies[id]),
        )
    }

    fn values(&self, clock: f64, variables: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            values.push(match *node {
                Node::Constant(value) => value,
                Node::Clock => clock,
                Node::Variable(index) => variables[index],
                Node::Unary(function, x) => function.value(values[x]),
                Node::Binary(function, a, b) => function.value(values[a], values[b]),
                Node::Choice(condition, _, _) if values[condition].is_nan() => f64::NAN,
                Node::Choice(condition, then, otherwise) => {
                    values[if values[condition] == 0.0 { otherwise } else { then }]
                }
            });
        }
        values
    }

    /// Hands each variable on which `root` depends to `found`, with the derivative. The error is a node that has none.
    fn gradient(&self, values: &[f64], root: Id, mut found: impl FnMut(usize, f64)) -> Result<(), Id> {
        let mut adjoints = vec![None; root + 1];
        adjoints[root] = Some(1.0);
        let mut fault = Ok(());
        for id in (0..=root).rev() {
            let Some(adjoint) = adjoints[id] else { continue };
            let (operands, slopes) = match self.nodes[id] {
                Node::Constant(_) | Node::Clock => continue,
                Node::Variable(index) => {
                    found(index, adjoint);
                    continue;
                }
                Node::Unary(function, x) => ([x, 0], function.slopes(values[x], values[id])),
                Node::Binary(function, a, b) => ([a, b], function.slopes(values[a], values[b], values[id])),
                Node::Choice(condition, then, otherwise) => {
                    ([if values[condition] == 0.0 { otherwise } else { then }, condition], Slopes::Smooth([1.0, 0.0]))
                }
            };
            // An operand comes later in this order, so the last fault is the first cause.
            let (slopes, is_smooth) = match slopes {
                Slopes::Smooth(slopes) => (slopes, true),
                Slopes::Corner => ([0.0; 2], adjoint == 0.0),
                Slopes::Jump => ([0.0; 2], false),
            };
            for (operand, slope) in operands.into_iter().zip(slopes) {
                *adjoints[operand].get_or_insert(0.0) += adjoint * slope;
                if self.varies[operand] && !(is_smooth && slope.is_finite()) {
                    fault = Err(id);
                }
            }
            if !values[root].is_finite() && !values[id].is_finite() {
                fault = Err(id);
            }
        }
        fault
    }
}

/// `dx/dt = f(clock, x, u)` and `y = g(clock, x, u)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Equations {
    /// Its variables are `x` and then `u`.
    pub graph: Graph,
    /// The nodes of `f` and then of `g`.
    pub rows: Vec<Id>,
    /// The number of states.
    pub states: usize,
    /// The number of inputs.
    pub inputs: usize,
}

impl Equations {
    /// `[f; g]` at `[x; u]`.
    pub fn at(&self, clock: f64, variables: &[f64]) -> Vec<f64> {
        let values = self.graph.values(clock, variables);
        self.rows.iter().map(|&row| values[row]).collect()
    }

    /// The derivatives of these `rows` of `[f; g]`, or a node that has no value or no derivative there.
    pub fn jacobian(
        &self,
        clock: f64,
        variables: &[f64],
        rows: impl ExactSizeIterator<Item = usize>,
    ) -> Result<DMatrix<f64>, Id> {
        let (values, mut jacobian) = (self.graph.values(clock, variables), DMatrix::zeros(rows.len(), variables.len()));
        for (i, row) in rows.enumerate() {
            self.graph.gradient(&values, self.rows[row], |j, slope| jacobian[(i, j)] += slope)?;
            if !jacobian.row(i).iter().all(|x: &f64| x.is_finite()) {
                return Err(self.rows[row]);
            }
        }
        Ok(jacobian)
    }

    /// About the nanoseconds of so many rows of [`Equations::jacobian`].
    pub(super) fn work(&self, rows: usize) -> u64 {
        (self.graph.size() * (20 + 2 * rows) + 200 * rows) as u64
    }
}
