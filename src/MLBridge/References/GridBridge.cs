namespace MLBridge.References;

/// <summary>
/// The exact overdamped bridge in one dimension, by the Caluya–Halder (Sinkhorn) iteration in logarithms. The density is
/// p = φφ̂ and the value is V = −log φ, where φ solves the heat equation backward and φ̂ forward, with diffusivity μ/β.
/// The iteration alternates φ̂₀ = P_i/φ₀ and φ_T = (P_f/φ̂_T)^κ, with κ = 1, or w/(1 + w) for a soft end of weight w.
/// For smooth ends the error falls faster than any power of the spacing, but for a cubic spline close to t = 0 and T.
/// </summary>
internal sealed class GridBridge
{
    private const double Tolerance = 1e-10;
    private const int MostSweeps = 6000,
        FewestPoints = 601,
        MostPoints = 8001;

    private readonly double beta,
        horizon,
        variance;
    private readonly HeatFlow forward,
        backward;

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
        (beta, this.horizon, variance) = (dynamics.Beta, horizon, Math.Pow(spread / Grid.Spacing, 2));

        double[] initial = Grid.LogMasses(logInitial),
            final = Grid.LogMasses(logFinal);
        double firmness = penalty is { } weight ? weight / (1 + weight) : 1;
        double[] end = Solve(initial, final, firmness),
            start = Subtract(initial, HeatFlow.AtNodes(end, variance));
        double[] reached = [.. HeatFlow.AtNodes(start, variance).Zip(end, (a, b) => a + b)];

        // V is free up to a constant. With E[V_T] = 0, E[V_0] is the cost.
        double level = Mean(reached, end);
        (end, start) = (Array.ConvertAll(end, value => value - level), Array.ConvertAll(start, value => value + level));
        (forward, backward) = (new HeatFlow(start), new HeatFlow(end));
        Cost = Mean(initial, Subtract(start, initial));
        FinalDivergence = Math.Max(0, Mean(reached, Subtract(reached, final)));
        Resolved =
            ConditionalWidth(initial, final, spread / Grid.Spacing) >= 0.9
            && Math.Max(Math.Max(initial[0], initial[^1]), Math.Max(reached[0], reached[^1]))
                < Math.Log(1e-4 / Grid.Count);
    }

    public UniformGrid Grid { get; }

    /// <summary>The divergence from the free diffusion, without any penalty.</summary>
    public double Cost { get; }

    /// <summary>KL(p_T ‖ P_f), which is 0 unless the end is soft.</summary>
    public double FinalDivergence { get; }

    /// <summary>Whether the last sweep moved the ends by less than 1e-10 in L1.</summary>
    public bool Converged { get; private set; }

    /// <summary>Whether the grid is fine enough for the kernel and the ends, and wide enough to hold their mass.</summary>
    public bool Resolved { get; }

    public int Sweeps { get; private set; }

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
        var trial = new UniformGrid(low, high, 2001);
        double width = ConditionalWidth(trial.LogMasses(logInitial), trial.LogMasses(logFinal), spread / trial.Spacing);
        return (int)Math.Clamp(2.5 * trial.Count / width, FewestPoints, MostPoints);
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
            double centre = Mean(from, cells),
                wide = Mean(from, Array.ConvertAll(cells, x => (x - centre) * (x - centre)));
            double information = 4 * to.Zip(to.Skip(1), (a, b) => Math.Pow(Math.Exp(a / 2) - Math.Exp(b / 2), 2)).Sum();
            double narrow = 1 / Math.Max(information, 1.0 / to.Length / to.Length);
            return Math.Sqrt(2 * narrow / (1 + Math.Sqrt(1 + (4 * wide * narrow / Math.Pow(spread, 4)))));
        }

        return Math.Min(spread, Math.Min(Width(initial, final), Width(final, initial)));
    }

    private static double Mean(double[] logMasses, double[] values) =>
        logMasses.Zip(values, (log, value) => Math.Exp(log) * value).Sum();

    private static double[] Subtract(double[] a, double[] b) => [.. a.Zip(b, (x, y) => x - y)];

    /// <summary>Moves values past their targets by a factor of up to ω, and gives the mean distance, a common shift aside.</summary>
    private static double Relax(double[] values, double[] targets, double[] masses, double omega)
    {
        double shift = 0,
            distance = 0;
        for (int i = 0; i < values.Length; i++)
        {
            shift += masses[i] * (targets[i] - values[i]);
        }

        for (int i = 0; i < values.Length; i++)
        {
            // Overshooting is only sure to gain where the step is small.
            double step = targets[i] - values[i] - shift;
            values[i] = targets[i] + (step * (omega - 1) / (1 + Math.Abs(step)));
            distance += masses[i] * Math.Abs(step);
        }

        return distance;
    }

    private double Cell(double position) => (position - Grid.Low) / Grid.Spacing;

    private double Share(double time) => Math.Clamp(time / horizon, 0, 1);

    /// <summary>Gives log φ_T. A narrow kernel is approached through wider ones, as log φ grows like 1/variance.</summary>
    private double[] Solve(double[] initial, double[] final, double firmness)
    {
        int count = initial.Length;
        double[] atStart = new double[count],
            atEnd = new double[count],
            start = new double[count],
            end = new double[count];
        double[] initialMasses = Array.ConvertAll(initial, Math.Exp),
            finalMasses = Array.ConvertAll(final, Math.Exp);
        int stages = (int)Math.Max(0, Math.Log2(count * (double)count / (400 * variance)) / 2);
        for (int stage = stages; stage >= 0; stage--)
        {
            double widened = variance * Math.Pow(4, stage),
                omega = 1,
                earlier = 0,
                miss = 1;
            for (int sweep = 0; miss > (stage == 0 ? Tolerance : 1e-3) && Sweeps < MostSweeps; sweep++, Sweeps++)
            {
                for (int i = 0; i < count; i++)
                {
                    end[i] = firmness * (final[i] - atEnd[i]);
                }

                miss = Relax(atStart, HeatFlow.AtNodes(end, widened), initialMasses, omega);
                for (int i = 0; i < count; i++)
                {
                    start[i] = initial[i] - atStart[i];
                }

                double[] arriving = HeatFlow.AtNodes(start, widened);
                if (firmness < 1)
                {
                    finalMasses = Array.ConvertAll(
                        Grid.LogMasses(_ => [.. arriving.Zip(end, (a, b) => a + b)]),
                        Math.Exp
                    );
                }

                miss += Relax(atEnd, arriving, finalMasses, omega);
                if (sweep % 10 == 9)
                {
                    (omega, earlier) = (
                        miss < earlier ? BestRelaxation(omega, Math.Pow(miss / earlier, 0.1)) : omega,
                        miss
                    );
                }
            }

            Converged = miss <= Tolerance;
            if (stage > 0)
            {
                atEnd = Array.ConvertAll(atEnd, value => 4 * value);
            }
        }

        return [.. final.Zip(atEnd, (wanted, arriving) => firmness * (wanted - arriving))];
    }

    /// <summary>Young's optimal factor of over-relaxation, from the rate of convergence seen with the present one.</summary>
    private static double BestRelaxation(double omega, double rate)
    {
        double plainRate = Math.Min(1, Math.Pow(rate + omega - 1, 2) / (rate * omega * omega));
        return rate > omega - 1 ? Math.Min(2 / (1 + Math.Sqrt(1 - plainRate)), Math.Min(1.98, 1 + (omega / 2))) : omega;
    }
}
