namespace MLBridge.References;

/// <summary>
/// The exact overdamped bridge in one dimension, by the Caluya–Halder (Sinkhorn) iteration in logarithms. The density
/// is p = φφ̂ and the value is V = −log φ, where φ solves the heat equation backward and φ̂ forward, with diffusivity
/// μ/β. The iteration alternates φ̂₀ = P_i/φ₀ and φ_T = (P_f/φ̂_T)^κ, with κ = 1, or w/(1 + w) for a soft end of weight
/// w. For smooth ends the error falls faster than any power of the spacing, but for a cubic spline close to t = 0 and
/// T.
/// </summary>
internal sealed class GridBridge
{
    /// <summary>The fewest nodes serve the spline near the ends; the most bound the time of a sweep.</summary>
    private const int FewestPoints = 601;
    private const int MostPoints = 8001;

    /// <summary>The nodes on which the ends are first looked at, to choose the grid.</summary>
    private const int TrialPoints = 2001;

    /// <summary>
    /// Cells in the narrowest width. A sum over nodes misses the integral of a Gaussian w cells wide by about
    /// 2 exp(−2π²w²): by nothing at the width wanted, and by 2e-7 at the least.
    /// </summary>
    private const double WantedWidth = 2.5;
    private const double LeastWidth = 0.9;

    /// <summary>The grid holds the mass if its outermost nodes have less than this share of the mean node's.</summary>
    private const double EdgeShare = 1e-4;

    private readonly double beta;
    private readonly double horizon;
    private readonly double variance;
    private readonly HeatFlow forward;
    private readonly HeatFlow backward;

    /// <param name="dynamics">β and μ.</param>
    /// <param name="horizon">T.</param>
    /// <param name="logInitial">log P_i at the given positions, up to a constant.</param>
    /// <param name="logFinal">log P_f, likewise.</param>
    /// <param name="low">The start of an interval outside which both ends have no mass to speak of.</param>
    /// <param name="high">Its end. Close to either, and beyond, the answers are those of the truncated ends.</param>
    /// <param name="penalty">The weight w, to minimise cost + w KL(p_T ‖ P_f) instead of meeting P_f.</param>
    /// <param name="points">The size of the grid; by default, enough to resolve the kernel.</param>
    public GridBridge(
        Overdamped dynamics,
        double horizon,
        Func<double[], double[]> logInitial,
        Func<double[], double[]> logFinal,
        double low,
        double high,
        double? penalty = null,
        int? points = null
    )
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual(low, high);
        double spread = Math.Sqrt(2 * dynamics.Mobility * horizon / dynamics.Beta);
        Grid = new UniformGrid(low, high, points ?? Points(low, high, spread, logInitial, logFinal));
        this.horizon = horizon;
        beta = dynamics.Beta;
        variance = Math.Pow(spread / Grid.Spacing, 2);

        double[] initial = Grid.LogMasses(logInitial);
        double[] final = Grid.LogMasses(logFinal);
        double firmness = penalty is { } weight ? weight / (1 + weight) : 1;
        var iteration = new SinkhornIteration(Grid, initial, final, variance, firmness);
        Converged = iteration.Converged;
        Sweeps = iteration.Sweeps;

        double[] backwardAtEnd = iteration.BackwardAtEnd();
        double[] forwardAtStart = Subtract(initial, HeatFlow.AtNodes(backwardAtEnd, variance));
        double[] reached = [.. HeatFlow.AtNodes(forwardAtStart, variance).Zip(backwardAtEnd, (a, b) => a + b)];

        // V is free up to a constant. With E[V_T] = 0, E[V_0] is the cost.
        double level = Mean(reached, backwardAtEnd);
        backwardAtEnd = Array.ConvertAll(backwardAtEnd, value => value - level);
        forwardAtStart = Array.ConvertAll(forwardAtStart, value => value + level);
        forward = new HeatFlow(forwardAtStart);
        backward = new HeatFlow(backwardAtEnd);
        Cost = Mean(initial, Subtract(forwardAtStart, initial));
        FinalDivergence = Math.Max(0, Mean(reached, Subtract(reached, final)));

        bool isFine = ConditionalWidth(initial, final, spread / Grid.Spacing) >= LeastWidth;
        double[] atEdges = [initial[0], initial[^1], reached[0], reached[^1]];
        Resolved = isFine && atEdges.All(logMass => logMass < Math.Log(EdgeShare / Grid.Count));
    }

    public UniformGrid Grid { get; }

    /// <summary>The divergence from the free diffusion, without any penalty.</summary>
    public double Cost { get; }

    /// <summary>KL(p_T ‖ P_f), which is 0 unless the end is soft.</summary>
    public double FinalDivergence { get; }

    /// <summary>Whether the last sweep moved the ends by less than 1e-10 in L1.</summary>
    public bool Converged { get; }

    /// <summary>
    /// Whether the grid is fine enough for the kernel and the ends, and wide enough to hold their mass.
    /// </summary>
    public bool Resolved { get; }

    public int Sweeps { get; }

    public double LogDensity(double time, double position) =>
        forward.At(Cell(position), variance * Share(time)).Log - Value(time, position) - Math.Log(Grid.Spacing);

    public double Density(double time, double position) => Math.Exp(LogDensity(time, position));

    /// <summary>V, with the constant for which its mean at the horizon is 0.</summary>
    public double Value(double time, double position) => -backward.At(Cell(position), variance * (1 - Share(time))).Log;

    /// <summary>∇U = (2/β) ∇V.</summary>
    public double PotentialGradient(double time, double position) =>
        -2 / (beta * Grid.Spacing) * backward.At(Cell(position), variance * (1 - Share(time))).Slope;

    private static int Points(
        double low,
        double high,
        double spread,
        Func<double[], double[]> logInitial,
        Func<double[], double[]> logFinal
    )
    {
        var trial = new UniformGrid(low, high, TrialPoints);
        double width = ConditionalWidth(trial.LogMasses(logInitial), trial.LogMasses(logFinal), spread / trial.Spacing);
        return (int)Math.Clamp(WantedWidth * trial.Count / width, FewestPoints, MostPoints);
    }

    /// <summary>
    /// How widely one end of a path is spread given the other, in cells: the scale that the grid has to resolve. It is
    /// taken from the Gaussian bridge between the ends' narrowest and widest scales.
    /// </summary>
    private static double ConditionalWidth(double[] initial, double[] final, double spread)
    {
        double Width(double[] from, double[] to)
        {
            double[] cells = [.. from.Select((_, i) => (double)i)];
            double centre = Mean(from, cells);
            double wide = Mean(from, Array.ConvertAll(cells, x => (x - centre) * (x - centre)));

            // The inverse of the Fisher information is the variance of the finest features.
            double information = 4 * to.Zip(to.Skip(1), (a, b) => Math.Pow(Math.Exp(a / 2) - Math.Exp(b / 2), 2)).Sum();
            double narrow = 1 / Math.Max(information, 1.0 / to.Length / to.Length);
            return Math.Sqrt(2 * narrow / (1 + Math.Sqrt(1 + (4 * wide * narrow / Math.Pow(spread, 4)))));
        }

        return Math.Min(spread, Math.Min(Width(initial, final), Width(final, initial)));
    }

    private static double Mean(double[] logMasses, double[] values) =>
        logMasses.Zip(values, (log, value) => Math.Exp(log) * value).Sum();

    private static double[] Subtract(double[] a, double[] b) => [.. a.Zip(b, (x, y) => x - y)];

    private double Cell(double position) => (position - Grid.Low) / Grid.Spacing;

    private double Share(double time) => Math.Clamp(time / horizon, 0, 1);
}
