using MLBridge.Controls;
using MLBridge.Sampling;

namespace MLBridge.Solvers;

/// <summary>
/// Gives a <see cref="QuantileDrift"/> its quantiles, by quadrature of the two ends. Nothing is left to iterate. The
/// knots are spread evenly along the curve of pairs (x, y), so a barrier that holds no mass gets its share of them.
/// </summary>
internal sealed class TransportSolver(Setting setting, QuantileDrift drift) : ISolver
{
    public int MeasureEvery => 1;

    public IReadOnlyList<Learner> Learners => [];

    /// <summary>The entropy production, and the L1 error that the knots leave.</summary>
    public double[] Numbers { get; set; } = [0, 0];

    public void Initialise()
    {
        var initial = new QuantileTable(setting.Initial);
        var final = new QuantileTable(setting.Final);
        List<Pair> curve = Merge(initial, final);
        double[] lengths = new double[curve.Count];
        double squaredDistance = 0;
        for (int i = 1; i < curve.Count; i++)
        {
            (Pair before, Pair pair) = (curve[i - 1], curve[i]);
            lengths[i] = lengths[i - 1] + initial.Distance(before.From, pair.From) + final.Distance(before.To, pair.To);
            double move =
                final.At((before.To + pair.To) / 2).Position - initial.At((before.From + pair.From) / 2).Position;
            squaredDistance += (pair.Share - before.Share) * move * move;
        }

        Pair Knot(int number)
        {
            double length = lengths[^1] * number / (drift.Knots - 1);
            int i = Sorted.IntervalOf(lengths, length);
            double span = lengths[i + 1] - lengths[i];
            return curve[i].Toward(curve[i + 1], span > 0 ? Math.Clamp((length - lengths[i]) / span, 0, 1) : 0);
        }

        Pair[] knots = [.. Enumerable.Range(0, drift.Knots).Select(Knot)];
        EndPoint[] from = Array.ConvertAll(knots, knot => initial.At(knot.From));
        EndPoint[] to = Array.ConvertAll(knots, knot => final.At(knot.To));
        drift.SetQuantiles(from, to);
        Numbers = [2 * squaredDistance / setting.Units.Variance, HoldingError(knots, to)];
    }

    public IterationResult Iterate(IterationPlan plan) => new([], Cost: Numbers[0]);

    public double Measure(IterationPlan plan) => Numbers[1];

    public bool WouldRefine(IterationPlan plan) => false;

    /// <summary>Every node of either end, in the order of their shares, with its partner in the other.</summary>
    private static List<Pair> Merge(QuantileTable initial, QuantileTable final)
    {
        static double Next(QuantileTable table, int node) =>
            node + 1 < table.Shares.Length ? table.Shares[node + 1] : double.PositiveInfinity;
        List<Pair> curve = [new Pair(0, 0, 0)];
        int i = 0;
        int j = 0;
        while (Math.Min(Next(initial, i), Next(final, j)) is var share && double.IsFinite(share))
        {
            if (Next(initial, i) == share)
            {
                i++;
            }
            else
            {
                j++;
            }

            curve.Add(new Pair(share, initial.NodeAt(share, i), final.NodeAt(share, j)));
        }

        return curve;
    }

    /// <summary>
    /// The L1 distance from the final end of the equilibrium that the knots' slopes hold: their error in the energy,
    /// and what leaks over an edge.
    /// </summary>
    private double HoldingError(Pair[] knots, EndPoint[] points)
    {
        double[] errors = new double[points.Length];
        double[] masses = new double[points.Length];
        for (int k = 1; k < points.Length; k++)
        {
            double rise = (points[k].Position - points[k - 1].Position) * (points[k].Slope + points[k - 1].Slope) / 2;
            errors[k] = errors[k - 1] + rise - (points[k].Energy - points[k - 1].Energy);
            masses[k] = knots[k].Share - knots[k - 1].Share;
        }

        double Leak(EndPoint edge) => Math.Exp(-edge.Energy) / (Math.Abs(edge.Slope) + Math.Sqrt(drift.Spring));
        double mean = errors.Zip(masses, (error, mass) => mass * error).Sum();
        double inside = errors.Zip(masses, (error, mass) => mass * Math.Abs(error - mean)).Sum();
        return inside + (2 * (Leak(points[0]) + Leak(points[^1])));
    }

    /// <summary>A share of the mass, with the numbers of the nodes below which it lies in the two ends.</summary>
    private sealed record Pair(double Share, double From, double To)
    {
        public Pair Toward(Pair next, double part) =>
            new(
                double.Lerp(Share, next.Share, part),
                double.Lerp(From, next.From, part),
                double.Lerp(To, next.To, part)
            );
    }
}
