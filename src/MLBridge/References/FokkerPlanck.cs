using System.Runtime.CompilerServices;
using MathNet.Numerics.Interpolation;
using MLBridge.Sampling;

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

    /// <summary>
    /// Crank–Nicolson steps never damp the ringing from an edge of the initial density. So these first steps are two
    /// implicit half steps each, which keeps the second order.
    /// </summary>
    private const int DampingSteps = 2;

    /// <summary>The length of the cell around each node.</summary>
    private readonly double[] widths;

    public FokkerPlanck(
        Overdamped dynamics,
        double horizon,
        Func<double[], double[]> logInitial,
        Func<double[], double[], double[,]> potentialGradient,
        UniformGrid grid,
        int steps
    )
        : this(dynamics, horizon, logInitial, potentialGradient, grid.Positions(), steps) { }

    /// <param name="dynamics">β and μ.</param>
    /// <param name="horizon">T.</param>
    /// <param name="logInitial">The log density at time 0, up to a constant.</param>
    /// <param name="potentialGradient">Takes times and positions, and gives ∇U as [time, position].</param>
    /// <param name="nodes">Rising positions. Halve the spacing and double the steps, and the error falls by 4.</param>
    /// <param name="steps">The number of time steps.</param>
    public FokkerPlanck(
        Overdamped dynamics,
        double horizon,
        Func<double[], double[]> logInitial,
        Func<double[], double[], double[,]> potentialGradient,
        double[] nodes,
        int steps
    )
    {
        Nodes = nodes;
        double[] gaps = [.. nodes.Zip(nodes[1..], (left, right) => right - left)];
        widths = [gaps[0], .. gaps.Zip(gaps[1..], (left, right) => (left + right) / 2), gaps[^1]];
        Times = [.. Enumerable.Range(0, steps + 1).Select(n => horizon * (1 - Math.Cos(Math.PI * n / steps)) / 2)];
        Densities = new double[steps + 1][];
        Densities[0] = Normalised(logInitial);
        double[] faces = [.. nodes.Zip(nodes[1..], (left, right) => (left + right) / 2)];
        foreach (int[] batch in Enumerable.Range(0, steps).Chunk(Math.Max(1, BatchSize / nodes.Length)))
        {
            double[] midTimes = Array.ConvertAll(batch, n => (Times[n] + Times[n + 1]) / 2);
            double[,] gradients = potentialGradient(midTimes, faces);
            foreach (int n in batch)
            {
                Cost += Step(dynamics, n, gradients, n - batch[0]);
                Heat += HeatOfStep(n, gradients, n - batch[0]);
            }
        }
    }

    public double[] Nodes { get; }

    public double[] Times { get; }

    /// <summary>The density at each of <see cref="Times"/>, on the grid.</summary>
    public double[][] Densities { get; }

    /// <summary>(βμ/4) ∫ E[F²] dt.</summary>
    public double Cost { get; }

    /// <summary>The mean heat given to the bath, −∫∫ F J dq dt for the current J.</summary>
    public double Heat { get; }

    /// <summary>The mass in the cell around each node, after a number of steps.</summary>
    public double[] Masses(Index step) => [.. Densities[step].Zip(widths, (density, width) => density * width)];

    /// <summary>The density on the grid at any time, interpolated between steps.</summary>
    public double[] DensityAt(double time)
    {
        int next = Sorted.IntervalOf(Times, time) + 1;
        double share = (time - Times[next - 1]) / (Times[next] - Times[next - 1]);
        return [.. Densities[next - 1].Zip(Densities[next], (before, after) => before + (share * (after - before)))];
    }

    /// <summary>The density at any time and position, interpolated linearly; 0 beyond the grid.</summary>
    public double[] DensityAt(double time, double[] positions)
    {
        var line = LinearSpline.InterpolateSorted(Nodes, DensityAt(time));
        return Array.ConvertAll(positions, q => q < Nodes[0] || q > Nodes[^1] ? 0 : line.Interpolate(q));
    }

    /// <summary>The L1 distance of the final density from another, which is given up to a factor.</summary>
    public double FinalDistance(Func<double[], double[]> logDensity)
    {
        double[] wanted = Normalised(logDensity);
        return Integral(i => Math.Abs(Densities[^1][i] - wanted[i]));
    }

    /// <summary>The integral of a function, given its value at the node of each number.</summary>
    public double Integral(Func<int, double> atNode) => widths.Select((width, i) => width * atNode(i)).Sum();

    private double[] Normalised(Func<double[], double[]> logDensity)
    {
        double[] logMasses = [.. logDensity(Nodes).Zip(widths, (log, width) => log + Math.Log(width))];
        return [.. UniformGrid.LogShares(logMasses).Zip(widths, (log, width) => Math.Exp(log) / width)];
    }

    /// <summary>Fills in the density after step n, and gives the step's cost.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Step(Overdamped dynamics, int n, double[,] gradients, int row)
    {
        double span = Times[n + 1] - Times[n];
        double[] before = Densities[n];
        double[] density = ImplicitHalfStep(dynamics, before, span, gradients, row);

        double meanSquare = 0;
        for (int face = Nodes.Length - 2; face >= 0; face--)
        {
            double mass = (Nodes[face + 1] - Nodes[face]) * (density[face] + density[face + 1]) / 2;
            meanSquare += gradients[row, face] * gradients[row, face] * mass;
        }

        bool damps = n < DampingSteps;
        Densities[n + 1] = damps
            ? ImplicitHalfStep(dynamics, density, span, gradients, row)
            : Extrapolate(before, density);
        return dynamics.CostRate * span * meanSquare;
    }

    /// <summary>What crosses a face to the left in step n is what the cells left of it gain.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double HeatOfStep(int n, double[,] gradients, int row)
    {
        double gained = 0;
        double heat = 0;
        for (int face = 0; face < Nodes.Length - 1; face++)
        {
            gained += widths[face] * (Densities[n + 1][face] - Densities[n][face]);
            heat += gained * gradients[row, face] * (Nodes[face + 1] - Nodes[face]);
        }

        return heat;
    }

    /// <summary>Crank–Nicolson's other half is an extrapolation through the middle, which it overwrites.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double[] Extrapolate(double[] before, double[] density)
    {
        for (int i = 0; i < density.Length; i++)
        {
            density[i] = (2 * density[i]) - before[i];
        }

        return density;
    }

    /// <summary>The density in the middle of a step, by the Thomas algorithm. Face i lies right of node i.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double[] ImplicitHalfStep(Overdamped dynamics, double[] before, double span, double[,] gradients, int row)
    {
        int count = Nodes.Length;
        double spreading = span * dynamics.Mobility / (2 * dynamics.Beta);
        var middle = new double[count];
        var coupling = new double[count];

        // The rates at which mass crosses a node's two faces. They are 0 at the walls.
        double fromLeft = 0;
        double toLeft = 0;
        for (int i = 0; i < count; i++)
        {
            double toRight = 0;
            double fromRight = 0;
            if (i < count - 1)
            {
                double spacing = Nodes[i + 1] - Nodes[i];
                double freeRate = spreading / spacing;

                // Central differences add no diffusion. Only where a cell spans over 2 kT would a rate go negative.
                double tilt = dynamics.Beta * gradients[row, i] * spacing / 2;
                double diffusion = Math.Max(1, Math.Abs(tilt));
                toRight = freeRate * (diffusion - tilt);
                fromRight = freeRate * (diffusion + tilt);
            }

            double pivot = widths[i] + toRight + toLeft - (i > 0 ? fromLeft * coupling[i - 1] : 0);
            middle[i] = ((widths[i] * before[i]) + (i > 0 ? fromLeft * middle[i - 1] : 0)) / pivot;
            coupling[i] = fromRight / pivot;
            fromLeft = toRight;
            toLeft = fromRight;
        }

        for (int i = count - 2; i >= 0; i--)
        {
            middle[i] += coupling[i] * middle[i + 1];
        }

        return middle;
    }
}
