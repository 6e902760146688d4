using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Exports;

/// <summary>The protocol of one leg, for an ONNX model.</summary>
/// <param name="Start">When it takes over, on the user's clock.</param>
/// <param name="Units">Its standard units.</param>
/// <param name="Force">∇U of time and position, all in those units.</param>
/// <param name="Potential">βU of the same, if the model is to give it.</param>
internal sealed record OnnxLeg(
    double Start,
    Units Units,
    Func<Expr, Expr, Expr> Force,
    Func<Expr, Expr, Expr>? Potential = null
);
