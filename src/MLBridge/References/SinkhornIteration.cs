namespace MLBridge.References;

/// <summary>
/// Finds log φ_T for a <see cref="GridBridge"/>, by alternating φ̂₀ = P_i/φ₀ and φ_T = (P_f/φ̂_T)^κ in logarithms.
/// A narrow kernel converges slowly, so it is approached through wider ones, and the sweeps are over-relaxed.
/// </summary>
internal sealed class SinkhornIteration
{
    /// <summary>The change in the ends, in L1, at which the sweeps stop.</summary>
    private const double Tolerance = 1e-10;

    /// <summary>A widened kernel only gives the next one its start.</summary>
    private const double WidenedTolerance = 1e-3;

    private const int MostSweeps = 6000;

    /// <summary>The ratio of one kernel's variance to the next one's, which halves the width.</summary>
    private const double Widening = 4;

    /// <summary>The first kernel is widened until about this many of its standard deviations span the grid.</summary>
    private const int WidthsAcrossGrid = 20;

    /// <summary>The rate of convergence is measured over this many sweeps.</summary>
    private const int SweepsPerRate = 10;

    /// <summary>Over-relaxation diverges from 2 on.</summary>
    private const double LargestRelaxation = 1.98;

    private readonly UniformGrid grid;
    private readonly double[] initial;
    private readonly double[] final;
    private readonly double firmness;
    private readonly double[] initialMasses;

    /// <summary>log φ₀.</summary>
    private readonly double[] backwardAtStart;

    /// <summary>log φ̂_T.</summary>
    private double[] forwardAtEnd;

    /// <summary>The masses at the horizon, which for a soft end change with each sweep.</summary>
    private double[] finalMasses;

    /// <param name="grid">The nodes.</param>
    /// <param name="initial">The log masses of P_i.</param>
    /// <param name="final">Those of P_f.</param>
    /// <param name="variance">The variance of the free diffusion, in cells.</param>
    /// <param name="firmness">κ.</param>
    public SinkhornIteration(UniformGrid grid, double[] initial, double[] final, double variance, double firmness)
    {
        this.grid = grid;
        this.initial = initial;
        this.final = final;
        this.firmness = firmness;
        initialMasses = Array.ConvertAll(initial, Math.Exp);
        finalMasses = Array.ConvertAll(final, Math.Exp);
        backwardAtStart = new double[grid.Count];
        forwardAtEnd = new double[grid.Count];

        double widest = grid.Count * (double)grid.Count / (WidthsAcrossGrid * WidthsAcrossGrid * variance);
        int stages = (int)Math.Max(0, Math.Log2(widest) / Math.Log2(Widening));
        for (int stage = stages; stage > 0; stage--)
        {
            Converge(variance * Math.Pow(Widening, stage), WidenedTolerance);

            // log φ grows like 1/variance.
            forwardAtEnd = Array.ConvertAll(forwardAtEnd, value => Widening * value);
        }

        Converged = Converge(variance, Tolerance);
    }

    public bool Converged { get; }

    public int Sweeps { get; private set; }

    /// <summary>log φ_T.</summary>
    public double[] BackwardAtEnd() => [.. final.Zip(forwardAtEnd, (wanted, found) => firmness * (wanted - found))];

    /// <summary>
    /// Moves values past their targets by a factor of up to ω, and gives the mean distance, a common shift aside.
    /// </summary>
    private static double Relax(double[] values, double[] targets, double[] masses, double omega)
    {
        double shift = 0;
        for (int i = 0; i < values.Length; i++)
        {
            shift += masses[i] * (targets[i] - values[i]);
        }

        double distance = 0;
        for (int i = 0; i < values.Length; i++)
        {
            // Overshooting is only sure to gain where the step is small.
            double step = targets[i] - values[i] - shift;
            values[i] = targets[i] + (step * (omega - 1) / (1 + Math.Abs(step)));
            distance += masses[i] * Math.Abs(step);
        }

        return distance;
    }

    /// <summary>
    /// Young's optimal factor of over-relaxation, from the rate of convergence seen with the present one.
    /// </summary>
    private static double BestRelaxation(double omega, double rate)
    {
        if (rate <= omega - 1)
        {
            return omega;
        }

        double plainRate = Math.Min(1, Math.Pow(rate + omega - 1, 2) / (rate * omega * omega));
        double optimal = 2 / (1 + Math.Sqrt(1 - plainRate));
        double halfwayToTwo = 1 + (omega / 2);
        return Math.Min(optimal, Math.Min(LargestRelaxation, halfwayToTwo));
    }

    /// <summary>Sweeps with one kernel, and tells whether the tolerance was met.</summary>
    private bool Converge(double variance, double tolerance)
    {
        double omega = 1;
        double change = 1;
        double earlierChange = 0;
        for (int sweep = 1; change > tolerance && Sweeps < MostSweeps; sweep++)
        {
            change = Sweep(variance, omega);
            Sweeps++;
            if (sweep % SweepsPerRate == 0)
            {
                if (change < earlierChange)
                {
                    omega = BestRelaxation(omega, Math.Pow(change / earlierChange, 1.0 / SweepsPerRate));
                }

                earlierChange = change;
            }
        }

        return change <= tolerance;
    }

    /// <summary>One pass backward and one forward. Gives how far the ends moved.</summary>
    private double Sweep(double variance, double omega)
    {
        double[] backwardAtEnd = BackwardAtEnd();
        double change = Relax(backwardAtStart, HeatFlow.AtNodes(backwardAtEnd, variance), initialMasses, omega);

        double[] forwardAtStart = [.. initial.Zip(backwardAtStart, (wanted, found) => wanted - found)];
        double[] arriving = HeatFlow.AtNodes(forwardAtStart, variance);
        if (firmness < 1)
        {
            double[] reached = [.. arriving.Zip(backwardAtEnd, (a, b) => a + b)];
            finalMasses = Array.ConvertAll(grid.LogMasses(_ => reached), Math.Exp);
        }

        return change + Relax(forwardAtEnd, arriving, finalMasses, omega);
    }
}
