using MLBridge.References;

namespace MLBridge.Evaluation;

/// <summary>
/// A frame on a line that moves at a constant velocity v, so that a grid need not span the way between two ends that
/// lie far apart. An overdamped bridge in it is the one at rest with v/μ added to ∇U, and its cost differs by a term
/// that depends only on the ends' means.
/// </summary>
internal sealed class MovingFrame
{
    /// <summary>
    /// Between its ends a bridge bulges by up to half the spread of free diffusion; this is five times that.
    /// </summary>
    private const double MarginInSpreads = 2.5;

    private MovingFrame(BridgeProblem problem, EndProfile initial, EndProfile final, double travel)
    {
        Final = final;
        Initial = initial;
        Dynamics = (Overdamped)problem.Dynamics;
        Horizon = problem.Horizon;
        Velocity = travel / Horizon;
        Low = Math.Min(initial.Grid.Low, final.Grid.Low - travel);
        High = Math.Max(initial.Grid.High, final.Grid.High - travel);
        Margin = MarginInSpreads * Math.Sqrt(2 * Dynamics.Mobility * Horizon / Dynamics.Beta);
    }

    public Overdamped Dynamics { get; }

    public double Horizon { get; }

    public EndProfile Initial { get; }

    public EndProfile Final { get; }

    public double Velocity { get; }

    /// <summary>Where, in this frame, the mass of the two ends begins.</summary>
    public double Low { get; }

    /// <summary>Where it ends.</summary>
    public double High { get; }

    /// <summary>How much further the mass can reach on its way.</summary>
    public double Margin { get; }

    /// <summary>What ∇U in this frame has beyond that at rest.</summary>
    public double Drag => Velocity / Dynamics.Mobility;

    /// <summary>The frames worth trying, the better first. Wells are resolved best where they stand still.</summary>
    public static MovingFrame[] For(BridgeProblem problem, EndProfile initial, EndProfile final)
    {
        var resting = new MovingFrame(problem, initial, final, travel: 0);
        var moving = new MovingFrame(problem, initial, final, final.Mean - initial.Mean);
        bool areApart = initial.Grid.High < final.Grid.Low || final.Grid.High < initial.Grid.Low;
        return areApart ? [moving, resting] : [resting];
    }

    /// <summary>The final end's log density, up to a constant, at positions in this frame.</summary>
    public double[] LogFinal(double[] positions) =>
        Final.LogDensity(Array.ConvertAll(positions, position => position + (Velocity * Horizon)));

    /// <summary>The cost at rest, from that in this frame and the mean final position in this frame.</summary>
    public double CostAtRest(double cost, double finalMean)
    {
        double ownTravel = finalMean - Initial.Mean;
        return cost + (Dynamics.CostRate * Drag * ((Drag * Horizon) + (2 * ownTravel / Dynamics.Mobility)));
    }

    /// <summary>The heat at rest, likewise. The frame's motion adds 4/β times what it adds to the cost.</summary>
    public double HeatAtRest(double heat, double finalMean) => heat + (4 / Dynamics.Beta * CostAtRest(0, finalMean));

    /// <summary>The exact bridge, for an observer at rest; null if no grid resolves it.</summary>
    public ExactOnLine? SolveExactly()
    {
        var bridge = new GridBridge(Dynamics, Horizon, Initial.LogDensity, LogFinal, Low, High);
        if (!bridge.Converged || !bridge.Resolved)
        {
            return null;
        }

        return new ExactOnLine(
            CostAtRest(bridge.Cost, Final.Mean - (Velocity * Horizon)),
            (time, position) => bridge.Density(time, position - (Velocity * time)),
            (time, position) => bridge.PotentialGradient(time, position - (Velocity * time)) - Drag,
            new UniformGrid(Low - (Margin / 2), High + (Margin / 2), bridge.Grid.Count / 2),
            Velocity
        );
    }
}

/// <summary>An exact bridge in one dimension, in the user's solved.</summary>
/// <param name="Cost">Its cost.</param>
/// <param name="Density">The density of the position, at a time and a position.</param>
/// <param name="PotentialGradient">∇U, likewise.</param>
/// <param name="Places">Positions that cover its mass, at time 0.</param>
/// <param name="Velocity">How fast those positions must move to go on covering it.</param>
internal sealed record ExactOnLine(
    double Cost,
    Func<double, double, double> Density,
    Func<double, double, double> PotentialGradient,
    UniformGrid Places,
    double Velocity = 0
)
{
    /// <summary>Its density and ∇U at the user's times, if the problem that it solves runs by another clock.</summary>
    public ExactOnLine OnUsersClock(BridgeProblem solved) =>
        this with
        {
            Density = (time, q) => Density(solved.OwnTime(time), q),
            PotentialGradient = (time, q) => solved.PaceAt(time) * PotentialGradient(solved.OwnTime(time), q),
        };
}
