namespace MLBridge.References;

/// <summary>
/// The density of a one-dimensional overdamped system under a given force: ∂p/∂t = μ ∂(F p + ∂p/β), with F = ∇U and
/// reflecting walls. Finite volumes and Crank–Nicolson steps conserve mass and are of second order in both spacings.
/// The times t = T(1 − cos πs)/2 crowd at the ends, where a bridge's force changes fastest.
/// </summary>
internal sealed class FokkerPlanck
{
    /// <summary>The force is asked for at about this many points at once.</summary>
    private const int BatchSize = 1 << 17;

    /// <param name="dynamics">β and μ.</param>
    /// <param name="horizon">T.</param>
    /// <param name="logInitial">The log density at time 0, up to a constant.</param>
    /// <param name="potentialGradient">Takes times and positions, and gives ∇U as [time, position].</param>
    /// <param name="grid">The nodes. Halve the spacing and double the steps, and the error falls by 4.</param>
    /// <param name="steps">The number of time steps.</param>
    public FokkerPlanck(
        Overdamped dynamics,
        double horizon,
        Func<double[], double[]> logInitial,
        Func<double[], double[], double[,]> potentialGradient,
        UniformGrid grid,
        int steps
    )
    {
        Grid = grid;
        Times = [.. Enumerable.Range(0, steps + 1).Select(n => horizon * (1 - Math.Cos(Math.PI * n / steps)) / 2)];
        Densities = new double[steps + 1][];
        Densities[0] = grid.Density(logInitial);
        double[] faces = [.. Enumerable.Range(0, grid.Count - 1).Select(i => grid[i + 0.5])];
        foreach (int[] batch in Enumerable.Range(0, steps).Chunk(Math.Max(1, BatchSize / grid.Count)))
        {
            double[,] gradients = potentialGradient(Array.ConvertAll(batch, n => (Times[n] + Times[n + 1]) / 2), faces);
            foreach (int n in batch)
            {
                Cost += Step(dynamics, n, gradients, n - batch[0]);
            }
        }
    }

    public UniformGrid Grid { get; }

    public double[] Times { get; }

    /// <summary>The density at each of <see cref="Times"/>, on the grid.</summary>
    public double[][] Densities { get; }

    /// <summary>(βμ/4) ∫ E[F²] dt.</summary>
    public double Cost { get; }

    /// <summary>The density on the grid at any time, interpolated between steps.</summary>
    public double[] DensityAt(double time)
    {
        int found = Array.BinarySearch(Times, time),
            next = Math.Clamp(found < 0 ? ~found : found, 1, Times.Length - 1);
        double share = (time - Times[next - 1]) / (Times[next] - Times[next - 1]);
        return [.. Densities[next - 1].Zip(Densities[next], (before, after) => before + (share * (after - before)))];
    }

    /// <summary>The density at any time and position, interpolated linearly; 0 beyond the grid.</summary>
    public double[] DensityAt(double time, double[] positions)
    {
        var line = MathNet.Numerics.Interpolation.LinearSpline.InterpolateSorted(Grid.Positions(), DensityAt(time));
        return Array.ConvertAll(positions, q => q < Grid.Low || q > Grid.High ? 0 : line.Interpolate(q));
    }

    /// <summary>The L1 distance of the final density from another, which is given up to a factor.</summary>
    public double FinalDistance(Func<double[], double[]> logDensity) =>
        Grid.Spacing * Densities[^1].Zip(Grid.Density(logDensity), (found, wanted) => Math.Abs(found - wanted)).Sum();

    /// <summary>Fills in the density after step n, and gives the step's cost.</summary>
    [System.Runtime.CompilerServices.MethodImpl(
        System.Runtime.CompilerServices.MethodImplOptions.AggressiveOptimization
    )]
    private double Step(Overdamped dynamics, int n, double[,] gradients, int row)
    {
        int count = Grid.Count;
        double span = Times[n + 1] - Times[n],
            spacing = Grid.Spacing,
            hops = span * dynamics.Mobility / (2 * dynamics.Beta * spacing * spacing);
        double[] before = Densities[n],
            middle = new double[count],
            carried = new double[count];

        // An implicit half step by the Thomas algorithm. Across face i, mass hops to the right and to the left.
        double fromLeft = 0,
            toLeft = 0;
        for (int i = 0; i < count; i++)
        {
            double toRight = 0,
                fromRight = 0;
            if (i < count - 1)
            {
                // Central differences add no diffusion. Only where a cell spans over 2 kT would a rate go negative.
                double tilt = dynamics.Beta * gradients[row, i] * spacing / 2,
                    diffusion = Math.Max(1, Math.Abs(tilt));
                (toRight, fromRight) = (hops * (diffusion - tilt), hops * (diffusion + tilt));
            }

            double pivot = 1 + toRight + toLeft - (i > 0 ? fromLeft * carried[i - 1] : 0);
            middle[i] = (before[i] + (i > 0 ? fromLeft * middle[i - 1] : 0)) / pivot;
            (carried[i], fromLeft, toLeft) = (fromRight / pivot, toRight, fromRight);
        }

        double squares = 0;
        for (int i = count - 2; i >= 0; i--)
        {
            middle[i] += carried[i] * middle[i + 1];
            squares += gradients[row, i] * gradients[row, i] * (middle[i] + middle[i + 1]) / 2;
        }

        for (int i = 0; i < count; i++)
        {
            middle[i] = (2 * middle[i]) - before[i];
        }

        Densities[n + 1] = middle;
        return dynamics.CostRate * span * spacing * squares;
    }
}
