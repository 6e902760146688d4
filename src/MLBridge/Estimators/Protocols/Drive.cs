using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Estimators;

/// <summary>A protocol as the estimators need it, in standard units.</summary>
/// <param name="Force">∇U.</param>
internal sealed record Drive(ForceField Force)
{
    /// <summary>
    /// Where to look for changes in time. If null, the force is known to be smooth and is not searched.
    /// </summary>
    public TimeDependence? Timing { get; init; }

    /// <summary>Whether the force may be undefined somewhere, as a root or a user's function may.</summary>
    public bool MayBeUndefined { get; init; }

    /// <summary>
    /// U of a time and a position, if it has a logarithm, whose force is finite where U is undefined.
    /// </summary>
    public Func<Expr, Expr, Expr>? LogarithmicPotential { get; init; }
}
