using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>F = ∇U at a time and a position, all in standard units.</summary>
internal delegate Expr ForceField(Expr time, Expr position);

/// <summary>The state after a step, with the forces that the step took at its two ends.</summary>
internal sealed record Stride(Expr State, Expr ForceBefore, Expr ForceAfter);

/// <summary>Advances a state under any force, in standard units, with a bias of second order in the step.</summary>
internal interface IStepper
{
    /// <summary>The standard normal numbers that a step takes.</summary>
    int NoiseWidth { get; }

    /// <summary>The integrator for each form of the equation of motion.</summary>
    public static IStepper For(Units units)
    {
        IStepper plain = units.Motion switch
        {
            OverdampedMotion motion => new HeunStepper(motion, units.Dimension),
            UnderdampedMotion motion => new SplittingStepper(motion, units.Dimension),
            _ => throw new NotSupportedException($"No integrator takes {units.Dynamics.Kind.Name} dynamics."),
        };
        return units.Features.HasAny(Features.Surroundings) ? new SurroundedStepper(plain, units) : plain;
    }

    /// <summary>Takes two forces, unless it is given the one that the step before took last.</summary>
    Stride Step(ForceField force, Expr time, Expr span, Expr state, Expr noise, Expr? before = null);
}
