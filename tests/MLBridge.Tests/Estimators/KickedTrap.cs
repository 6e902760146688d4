using System.Numerics;
using MathNet.Numerics.LinearAlgebra;

namespace MLBridge.Tests.Estimators;

/// <summary>
/// A harmonic trap in equilibrium that gets a Gaussian pulse of force, well inside the horizon. The state stays
/// Gaussian with its thermal variances, and its mean is the response function smoothed by the pulse.
/// </summary>
internal sealed record KickedTrap(
    Dynamics Dynamics,
    double Horizon,
    double Stiffness,
    double Impulse,
    double Centre,
    double Width
)
{
    public double[] Deviations =>
        Dynamics is Underdamped inertial
            ? [1 / Math.Sqrt(Dynamics.Beta * Stiffness), Math.Sqrt(inertial.Mass / Dynamics.Beta)]
            : [1 / Math.Sqrt(Dynamics.Beta * Stiffness)];

    /// <summary>The mean state at the horizon.</summary>
    public double[] Mean => [.. Response(Horizon - Centre, Width).Select(part => Impulse * part)];

    public Protocol Formula =>
        Protocol.FromFormula("k * q^2 / 2 - q * J * exp(-((t - c) / w)^2) / (w * sqrt(pi))", Constants);

    private Dictionary<string, double> Constants =>
        new()
        {
            ["k"] = Stiffness,
            ["J"] = Impulse,
            ["c"] = Centre,
            ["w"] = Width,
        };

    public double Gradient(double time, double position) =>
        (Stiffness * position)
        - (Impulse * Math.Exp(-Math.Pow((time - Centre) / Width, 2)) / (Width * Math.Sqrt(Math.PI)));

    /// <summary>The system whose value is its mean final position.</summary>
    public DrivenSystem System(Protocol? protocol = null) =>
        new(Dynamics, Horizon, protocol ?? Formula)
        {
            Initial = End.Boltzmann("k * q^2 / 2", Constants),
            TerminalCost = "q",
            RunningCost = "0",
        };

    /// <summary>The derivatives of the mean final position by the state at time 0.</summary>
    public double[] Slopes()
    {
        double[] response = Response(Horizon, 0);
        return Dynamics switch
        {
            Underdamped inertial => [response[1] + (inertial.Mass / inertial.Tau * response[0]), response[0]],
            _ => [response[0] / ((Overdamped)Dynamics).Mobility],
        };
    }

    public double Value(double[] start) => Mean[0] + (CreateVector.Dense(Slopes()) * CreateVector.Dense(start));

    public double LogDensity(double[] state) =>
        state.Select((x, i) => MathNet.Numerics.Distributions.Normal.PDFLn(Mean[i], Deviations[i], x)).Sum();

    /// <summary>
    /// The state at a time after a pulse of unit impulse. Inertia must be enough for the trap to ring.
    /// </summary>
    private double[] Response(double delay, double width)
    {
        Complex Mode(Complex rate) => Complex.Exp((rate * delay) + (rate * rate * width * width / 4));
        if (Dynamics is Overdamped overdamped)
        {
            return [overdamped.Mobility * Mode(-overdamped.Mobility * Stiffness).Real];
        }

        var inertial = (Underdamped)Dynamics;
        double decay = 1 / (2 * inertial.Tau);
        double frequency = Math.Sqrt((Stiffness / inertial.Mass) - (decay * decay));
        var root = new Complex(-decay, frequency);
        return [Mode(root).Imaginary / (inertial.Mass * frequency), (root * Mode(root)).Imaginary / frequency];
    }
}
