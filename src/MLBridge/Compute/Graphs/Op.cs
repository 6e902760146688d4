namespace MLBridge.Compute;

/// <summary>What a node of an <see cref="Expr"/> graph does.</summary>
internal enum Op
{
    Constant,
    Input,

    // These change the number of components.
    Sum,
    Slice,
    Join,
    Linear,
    LinearTransposed,
    Convolve,
    ConvolveTransposed,
    Call,
    Lookup,
    Gather,
    ScatterAdd,
    Peak,

    // From here on, each component depends only on the same component of the arguments.
    Identity,
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    Power,
    Exp,
    Log,
    Sqrt,
    Sin,
    Cos,
    Tanh,
    Atan,
    Erf,
    Abs,
    Sigmoid,
    Silu,
    Softplus,
    Min,
    Max,
    Less,
    Select,
}
