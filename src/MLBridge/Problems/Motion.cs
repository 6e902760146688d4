using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>A step back in time.</summary>
/// <param name="State">The parts of the earlier state.</param>
/// <param name="Force">F − f there.</param>
/// <param name="LogRatio">
/// Each coordinate's share of the logarithm of the forward step's density over that of the step which was taken.
/// </param>
internal sealed record BackwardStep(Expr[] State, Expr Force, Expr LogRatio);

/// <summary>
/// A dynamics in standard units: how a state steps under a force F, and the density of that step. A state's parts are
/// the position and then any momentum, and the noise acts on the last. A coefficient is a constant: one number, or one
/// for each coordinate.
/// </summary>
internal abstract class Motion
{
    private Func<Expr, Expr> ownForce = _ => 0;

    /// <summary>The variance that the noise adds in a unit of time.</summary>
    public abstract Expr NoiseVariance { get; }

    /// <summary>The rate of divergence from the paths under no F, for each coordinate's F².</summary>
    public abstract Expr DivergenceRates { get; }

    /// <summary>The fastest rate at which the state relaxes under no force.</summary>
    public abstract double DampingRate { get; }

    /// <summary>θ, which scales the variance of the noise and of a momentum in equilibrium.</summary>
    protected Expr Warmth { get; private set; } = 1;

    /// <summary>The same motion at the temperature θ, with the system's own force f of the position.</summary>
    public Motion Surrounded(Expr warmth, Func<Expr, Expr> own)
    {
        var copy = (Motion)MemberwiseClone();
        (copy.Warmth, copy.ownForce) = (warmth, own);
        return copy;
    }

    /// <summary>F − f.</summary>
    public Expr NetForce(Expr position, Expr force) => force - ownForce(position);

    /// <summary>A step of weak order 1, with F taken at its start, from a standard normal vector.</summary>
    public abstract Expr[] Step(Expr[] state, Expr force, Expr span, Expr noise);

    /// <summary>Draws a state from which <see cref="Step"/> may have led to a given one.</summary>
    /// <param name="state">The later state.</param>
    /// <param name="force">F as a function of the position, at the earlier time.</param>
    /// <param name="steering">A velocity that is added to the noisy part on the way back.</param>
    /// <param name="span">The step's length.</param>
    /// <param name="noise">A standard normal vector.</param>
    public abstract BackwardStep StepBack(Expr[] state, Func<Expr, Expr> force, Expr steering, Expr span, Expr noise);

    /// <summary>A whole state at a position, with all else drawn from equilibrium.</summary>
    public abstract Expr Thermal(PathProgram program, Expr position);

    /// <summary>The log density of what <see cref="Thermal"/> draws.</summary>
    public abstract Expr LogThermal(Expr[] state);

    /// <summary>The gradient by the noisy part of the log density of equilibrium under F − f.</summary>
    public abstract Expr EquilibriumScore(Expr[] state, Expr netForce);

    /// <summary>The fastest rate at which a force whose gradient has a given size bends paths.</summary>
    public abstract double BendingRate(double curvature);

    protected static double Largest(Expr coefficient) => coefficient.Numbers!.Values.Max();
}
