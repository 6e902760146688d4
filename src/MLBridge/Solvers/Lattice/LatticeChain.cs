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
/// <para>
/// The system's own force f is no gradient, but along any one line it is. So with it a step goes axis by axis, with G
/// times exp(∫f dq / 2) over the move. Each step takes the axes in the opposite order, which keeps the second order.
/// </para>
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

    /// <summary>A landscape that changes is held still over slices of time, whose factors take 64 to 128 MB.</summary>
    private const int MostSliceNodes = 4_000_000;
    private const int MostSlices = 1024;

    private readonly Lattice lattice;
    private readonly Units units;
    private readonly GaussianBlur blur;

    /// <summary>For each slice of time, the moves that make up a step.</summary>
    private readonly Move[][] slices;

    public LatticeChain(Lattice lattice, Units units, int steps)
    {
        this.lattice = lattice;
        this.units = units;
        Steps = steps;
        blur = new GaussianBlur(lattice, lattice.Axes.Select((_, axis) => Math.Sqrt(units.VarianceOf(axis) / steps)));
        int affordable = MostSliceNodes / (lattice.Count * (HasForce ? units.Dimension : 1));
        int count = Changes(units) ? Math.Clamp(affordable, 1, Math.Min(steps, MostSlices)) : 1;
        int FirstStep(int slice) => (int)((((long)slice * steps) + count - 1) / count);
        double Start(int slice) => (double)FirstStep(slice) / steps;
        slices = [.. Enumerable.Range(0, count).Select(slice => SliceOver(Start(slice), Start(slice + 1)))];
    }

    public int Steps { get; }

    private bool HasForce => units.Dynamics.Force is not null;

    /// <summary>Whether the reference, the state cost or the own force depends on the time.</summary>
    public static bool Changes(Units units)
    {
        Expr time = Expr.Input(1);
        Expr position = Expr.Input(units.Dimension);
        Expr energy = units.Objective.ReferenceEnergy(units, time, position);
        Expr rate = units.Objective.StateRate(units, time, position);
        return Graph.Sorted(energy, rate, units.OwnForce(time, position)).Contains(time);
    }

    /// <summary>∫f dq from each node to the next along an axis, by Simpson's rule; 0 where it is undefined.</summary>
    public static double[] Works(Lattice lattice, Units units, double time, int axis)
    {
        double spacing = lattice.Axes[axis].Spacing;
        Expr way = spacing * Expr.Axis(units.Dimension, axis);
        Expr Along(Expr t, Expr q) => units.OwnForce(t, q).Spread(units.Dimension)[axis];
        Expr Work(Expr t, Expr q) => spacing / 6 * (Along(t, q) + (4 * Along(t, q + (way / 2))) + Along(t, q + way));
        return lattice.Tabulate((t, q) => Expr.FiniteOr(Work(t, q), 0), time);
    }

    /// <summary>βU₀ times a factor, above its least at a time. Where undefined or huge, it is a high plateau.</summary>
    public double[] Energies(double time, double factor = 1)
    {
        double[] energies = lattice.Tabulate((t, q) => factor * units.Objective.ReferenceEnergy(units, t, q), time);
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
            int step = isForward ? done : Steps - 1 - done;
            Move[] moves = slices[(long)step * slices.Length / Steps];
            foreach (Move move in int.IsEvenInteger(step) == isForward ? moves : Enumerable.Reverse(moves))
            {
                Multiply(field, isForward ? move.Leaving : move.Arriving, LargestValue / peak, 1 / LargestValue);
                logScale += Math.Log(peak / LargestValue) - move.LeastToll;
                blur.Apply(field, isForward ? move.Tilt?.Opposite : move.Tilt);
                peak = Multiply(field, isForward ? move.Arriving : move.Leaving, scale: 1, floor: 0);
            }
        }

        observer?.Invoke(Steps, Logarithms);
        return Logarithms();
    }

    private Move[] SliceOver(double from, double to)
    {
        Cancellation.Check();
        double time = (from + to) / 2;
        double held = units.HoldingFactor(from, to);
        double[] roots = Array.ConvertAll(Energies(time, held), energy => Math.Exp(-energy / 2));
        Tilt Along(int axis) => blur.TiltOf(axis, Works(lattice, units, time, axis).Select(work => held * work / 2));
        Tilt?[] tilts = HasForce ? [.. Enumerable.Range(0, units.Dimension).Select(Along)] : [null];
        double[] rates = lattice.Tabulate((t, q) => held / tilts.Length * units.Objective.StateRate(units, t, q), time);
        return Array.ConvertAll(tilts, tilt => Balanced(roots, rates, tilt));
    }

    /// <summary>The move with the equilibrium that is the square of some roots, and with a state cost.</summary>
    private Move Balanced(double[] roots, double[] rates, Tilt? tilt)
    {
        double[] arriving = [.. roots];
        for (int round = 0; round < BalancingRounds; round++)
        {
            double[] blurred = blur.Of(arriving, tilt);
            for (int node = 0; node < roots.Length; node++)
            {
                arriving[node] = roots[node] * Math.Sqrt(arriving[node] / blurred[node]);
            }
        }

        double[] leaving = blur.Of(arriving, tilt);
        double leastRate = Least(rates, DivergenceObjective.StateCostKey);
        for (int node = 0; node < roots.Length; node++)
        {
            double kept = Math.Exp(-double.MinNumber((rates[node] - leastRate) / (2 * Steps), HighestToll));
            leaving[node] = kept / leaving[node];
            arriving[node] *= kept;
        }

        return new Move(leaving, arriving, leastRate / Steps, tilt);
    }

    /// <summary>
    /// A move's factors at the node that it leaves and at the one it reaches, and what all such moves pay. It is along
    /// all axes, or along that of a tilt.
    /// </summary>
    private sealed record Move(double[] Leaving, double[] Arriving, double LeastToll, Tilt? Tilt);
}
