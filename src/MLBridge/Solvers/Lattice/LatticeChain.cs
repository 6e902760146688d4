using System.Numerics;
using System.Runtime.CompilerServices;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge.Solvers;

/// <summary>Is shown a sweep's field after some steps, and gets the logarithm of it if it calls for that.</summary>
internal delegate void SweepObserver(int stepsDone, Func<double[]> logField);

/// <summary>
/// The reference motion as a Markov chain on a lattice, with paths discounted by the state cost. A step has the
/// probability P(x, y) = G(x − y) r(y) / (G∗r)(x), for the Gaussian G of the noise and the r with r (G∗r) = exp(−βU₀).
/// That chain is reversible with the exact equilibrium, and follows the diffusion to second order in the step. It needs
/// no derivative of U₀, and no barrier is too high for it. Half a step's state cost is paid on each side of a step.
/// </summary>
internal sealed class LatticeChain
{
    /// <summary>
    /// Fields are kept between this and its inverse, which spans 875 nats and leaves room for a step.
    /// </summary>
    private const double LargestValue = 1e190;

    /// <summary>Energies are cut off this many kT above their least, where r is still far from underflow.</summary>
    private const double HighestEnergy = 400;

    /// <summary>Half a step costs at most this many nats, which stops all paths that matter.</summary>
    private const double HighestToll = 15;

    /// <summary>Each round at least halves the error of r, which starts at the size of a step's.</summary>
    private const int BalancingRounds = 6;

    /// <summary>A landscape that changes is held still over slices of time, whose factors take at most 64 MB.</summary>
    private const int MostSliceNodes = 4_000_000;
    private const int MostSlices = 1024;

    private readonly Lattice lattice;
    private readonly Units units;
    private readonly GaussianBlur blur;
    private readonly Slice[] slices;

    public LatticeChain(Lattice lattice, Units units, int steps)
    {
        this.lattice = lattice;
        this.units = units;
        Steps = steps;
        blur = new GaussianBlur(lattice, lattice.Axes.Select((_, axis) => Math.Sqrt(units.VarianceOf(axis) / steps)));
        int count = Changes(units) ? Math.Clamp(MostSliceNodes / lattice.Count, 1, Math.Min(steps, MostSlices)) : 1;
        int FirstStep(int slice) => (int)((((long)slice * steps) + count - 1) / count);
        double Middle(int slice) => (FirstStep(slice) + FirstStep(slice + 1)) / (2.0 * steps);
        slices = [.. Enumerable.Range(0, count).Select(slice => SliceAt(Middle(slice)))];
    }

    public int Steps { get; }

    /// <summary>Whether the reference or the state cost depends on the time.</summary>
    public static bool Changes(Units units)
    {
        Expr time = Expr.Input(1);
        Expr position = Expr.Input(units.Dimension);
        Expr energy = units.Objective.ReferenceEnergy(units, time, position);
        return Graph.Sorted(energy, units.Objective.StateRate(units, time, position)).Contains(time);
    }

    /// <summary>βU₀ above its least at a time. Where it is undefined or huge, it is a high plateau.</summary>
    public double[] Energies(double time)
    {
        double[] energies = lattice.Tabulate((t, q) => units.Objective.ReferenceEnergy(units, t, q), time);
        double least = Least(energies, DivergenceObjective.ReferenceKey);
        return Array.ConvertAll(energies, energy => double.MinNumber(energy - least, HighestEnergy));
    }

    /// <summary>log φ at time 0 from log φ at time 1, where φ is the discounted mean of its final value.</summary>
    public double[] Backward(double[] logFinal, SweepObserver? observer = null) => Sweep(logFinal, false, observer);

    /// <summary>The logarithm of the discounted mass at time 1, from that at time 0.</summary>
    public double[] Forward(double[] logInitial, SweepObserver? observer = null) => Sweep(logInitial, true, observer);

    private static double Least(double[] values, string key)
    {
        double least = values.Aggregate(double.PositiveInfinity, double.MinNumber);
        return double.IsFinite(least)
            ? least
            : throw new InputException(
                $"'{key}' has no finite least value between the ends. Bound it from below.",
                key
            );
    }

    /// <summary>
    /// Multiplies a field by factors and a scale, keeps it from underflow, and gives its largest value.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Multiply(double[] field, double[] factors, double scale, double floor)
    {
        var floors = new Vector<double>(floor);
        Vector<double> peaks = floors;
        int node = 0;
        for (; node <= field.Length - Vector<double>.Count; node += Vector<double>.Count)
        {
            Vector<double> scaled = Vector.MaxNative(scale * new Vector<double>(field, node), floors);
            Vector<double> product = scaled * new Vector<double>(factors, node);
            product.CopyTo(field, node);
            peaks = Vector.MaxNative(peaks, product);
        }

        double peak = floor;
        for (; node < field.Length; node++)
        {
            field[node] = Math.Max(scale * field[node], floor) * factors[node];
            peak = Math.Max(peak, field[node]);
        }

        for (int lane = 0; lane < Vector<double>.Count; lane++)
        {
            peak = Math.Max(peak, peaks[lane]);
        }

        return peak;
    }

    private double[] Sweep(double[] logStart, bool isForward, SweepObserver? observer)
    {
        Cancellation.Check();
        double logScale = logStart.Max() - Math.Log(LargestValue);
        double[] field = Array.ConvertAll(logStart, log => Math.Max(Math.Exp(log - logScale), 1 / LargestValue));
        double[] Logarithms() => Array.ConvertAll(field, value => Math.Log(Math.Max(value, double.Epsilon)) + logScale);
        double peak = LargestValue;
        for (int done = 0; done < Steps; done++)
        {
            observer?.Invoke(done, Logarithms);
            Slice slice = slices[(long)(isForward ? done : Steps - 1 - done) * slices.Length / Steps];
            Multiply(field, isForward ? slice.Leaving : slice.Arriving, LargestValue / peak, 1 / LargestValue);
            logScale += Math.Log(peak / LargestValue) - slice.LeastToll;
            blur.Apply(field);
            peak = Multiply(field, isForward ? slice.Arriving : slice.Leaving, scale: 1, floor: 0);
        }

        observer?.Invoke(Steps, Logarithms);
        return Logarithms();
    }

    private Slice SliceAt(double time)
    {
        Cancellation.Check();
        double[] roots = Array.ConvertAll(Energies(time), energy => Math.Exp(-energy / 2));
        double[] arriving = [.. roots];
        for (int round = 0; round < BalancingRounds; round++)
        {
            double[] blurred = blur.Of(arriving);
            for (int node = 0; node < roots.Length; node++)
            {
                arriving[node] = roots[node] * Math.Sqrt(arriving[node] / blurred[node]);
            }
        }

        double[] leaving = blur.Of(arriving);
        double[] rates = lattice.Tabulate((t, q) => units.Objective.StateRate(units, t, q), time);
        double leastRate = Least(rates, DivergenceObjective.StateCostKey);
        for (int node = 0; node < roots.Length; node++)
        {
            double kept = Math.Exp(-double.MinNumber((rates[node] - leastRate) / (2 * Steps), HighestToll));
            leaving[node] = kept / leaving[node];
            arriving[node] *= kept;
        }

        return new Slice(leaving, arriving, leastRate / Steps);
    }

    /// <summary>
    /// A step's factors at the node that it leaves and at the one it reaches, and what all steps pay.
    /// </summary>
    private sealed record Slice(double[] Leaving, double[] Arriving, double LeastToll);
}
