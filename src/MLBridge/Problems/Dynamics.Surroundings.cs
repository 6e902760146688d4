using MLBridge.Problems;

namespace MLBridge;

/// <summary>What acts on a system besides the protocol: a temperature that changes, and a force of its own.</summary>
public abstract partial class Dynamics
{
    /// <summary>The temperature, if it changes; else null.</summary>
    internal Bath? Bath { get; private set; }

    /// <summary>The system's own force; null if it has none.</summary>
    internal OwnForce? Force { get; private set; }

    /// <summary>The time on the user's clock at the standard time 0.</summary>
    internal double Start { get; private set; }

    /// <summary>The clock of a temperature that follows the time alone, after <see cref="Over"/>; else null.</summary>
    internal ThermalClock? Clock { get; private set; }

    /// <summary>The clock whose reading is the standard time, after <see cref="Steadied"/>; else null.</summary>
    internal ThermalClock? RunsBy { get; private set; }

    /// <summary>These dynamics, with a temperature that changes in place of the constant one.</summary>
    /// <param name="beta">β as a formula in t, and in the knobs if the problem has any.</param>
    /// <param name="constants">Values of the other names in the formula.</param>
    public Dynamics WithBeta(string beta, IReadOnlyDictionary<string, double>? constants = null)
    {
        ArgumentNullException.ThrowIfNull(beta);
        return Changed(copy => copy.Bath = new Bath(beta, FormulaConstants.CopyOf(constants)));
    }

    /// <summary>These dynamics, with a force f of the system's own, so that it feels f − ∇U.</summary>
    /// <param name="force">A formula in t and q for each coordinate. It need not be a gradient.</param>
    /// <param name="constants">Values of the other names in the formulas.</param>
    /// <exception cref="InputException">A formula does not parse.</exception>
    public Dynamics WithForce(IReadOnlyList<string> force, IReadOnlyDictionary<string, double>? constants = null)
    {
        ArgumentNullException.ThrowIfNull(force);
        return Changed(copy => copy.Force = new OwnForce(force, FormulaConstants.CopyOf(constants)));
    }

    /// <summary>The same, for paths whose standard time 0 is this time on the user's clock.</summary>
    internal Dynamics StartingAt(double time) => time == Start ? this : Changed(copy => copy.Start = time);

    /// <summary>The same, with knobs that the temperature may follow.</summary>
    internal Dynamics Following(IReadOnlyList<Knob> knobs) =>
        Bath is null ? this : Changed(copy => copy.Bath = Bath with { Knobs = knobs });

    /// <summary>
    /// The same, with <see cref="Beta"/> at the mean temperature of a horizon. With inertia it is that of the horizon's
    /// end instead, so that the final end's standard momenta have variance 1, as at a steady temperature.
    /// </summary>
    /// <exception cref="InputException">The temperature is amiss at some time within it.</exception>
    internal Dynamics Over(double horizon)
    {
        if (Bath is null)
        {
            return this;
        }

        var clock = new ThermalClock(Bath, Start, horizon);
        double beta = HasMomentum ? Bath.Betas([Start + horizon], knob => knob.To)[0] : 1 / clock.MeanTemperature;
        return Changed(copy => (copy.Beta, copy.Clock) = (beta, Bath.FollowsKnobs ? null : clock));
    }

    /// <summary>Overdamped dynamics as they look by their <see cref="Clock"/>: at a steady temperature.</summary>
    internal Dynamics Steadied() => Changed(copy => (copy.Bath, copy.Clock, copy.RunsBy) = (null, null, Clock));

    /// <summary>The same, steadily at <see cref="Beta"/> and with no force of their own.</summary>
    internal Dynamics Bare() => Changed(copy => (copy.Bath, copy.Clock, copy.Force) = (null, null, null));

    /// <summary>β at the start over <see cref="Beta"/>.</summary>
    internal double ColdnessAtStart() => Coldness(0, knob => knob.From);

    /// <summary>β at a time after the start over <see cref="Beta"/>, with any knobs at their last values.</summary>
    internal double ColdnessAfter(double elapsed) => Coldness(elapsed, knob => knob.To);

    private double Coldness(double elapsed, Func<Knob, double> value) =>
        Bath is null ? 1 : Bath.Betas([Start + elapsed], value)[0] / Beta;

    private Dynamics Changed(Action<Dynamics> change)
    {
        var copy = (Dynamics)MemberwiseClone();
        change(copy);
        return copy;
    }
}
