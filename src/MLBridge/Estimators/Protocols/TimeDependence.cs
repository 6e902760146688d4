using MathNet.Numerics.Interpolation;
using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge.Estimators;

/// <summary>
/// What the form of a protocol or a cost tells of its course in standard time, before it is evaluated at any position.
/// A pulse in a formula lies where some part of it, such as t − t₀, has a zero or an extreme. That part is smooth
/// however short the pulse is, so a coarse search finds it.
/// </summary>
/// <param name="Landmarks">Times to look at closely, because a pulse or a jump may lie there.</param>
/// <param name="Coefficients">Functions of time alone that the force is made of. Each maps times to values.</param>
/// <param name="IsOpaque">
/// Whether a user's function hides its form, so that only dense sampling can find a pulse.
/// </param>
internal sealed record TimeDependence(double[] Landmarks, Func<double[], double[]>[] Coefficients, bool IsOpaque)
{
    /// <summary>The parts of a formula are searched for zeros and extremes on this many equal intervals.</summary>
    private const int SearchIntervals = 2048;

    /// <summary>Each zoom narrows a bracket eightfold. Eight of them leave less than 1e-10 of the horizon.</summary>
    private const int Zooms = 8;
    private const int ZoomIntervals = 16;

    /// <summary>
    /// Bounds on the work for a very long or fast formula. The force at the probes shows what they leave out.
    /// </summary>
    private const int MostLandmarks = 2048;
    private const int MostCoefficients = 32;

    /// <summary>
    /// Distances from a landmark at which to sample: from 1e-9 of the horizon up to the spacing of the search.
    /// </summary>
    private static readonly double[] Ladder = [.. Enumerable.Range(0, 11).Select(rung => 1e-9 * Math.Pow(4, rung))];

    /// <summary>For a function that gives no clues and is smooth by construction, as a network is.</summary>
    public static TimeDependence Unknown { get; } = new([], [], IsOpaque: false);

    /// <summary>Times to sample exactly: the rows of a table.</summary>
    public double[] Knots { get; init; } = [];

    /// <summary>
    /// All times at which the clues ask for a sample. A landmark is left out, as x/|x| is undefined there.
    /// </summary>
    public IEnumerable<double> SampleTimes =>
        Landmarks.SelectMany(mark => Ladder.SelectMany(gap => new[] { mark - gap, mark + gap })).Concat(Knots);

    /// <summary>
    /// Reads a function of the time and of a vector of the given width. Null if time does not occur in it.
    /// </summary>
    public static TimeDependence? OfFormula(Func<Expr, Expr, Expr> function, int width)
    {
        Expr time = Expr.Input(1);
        Expr state = Expr.Input(width);
        Expr root = Graph.Optimised([function(time, state)])[0];
        List<Expr> nodes = Graph.Sorted(root);
        HashSet<Expr> timed = Dependents(nodes, time);
        if (!timed.Contains(root))
        {
            return null;
        }

        if (nodes.Exists(node => node.Op == Op.Call))
        {
            return new TimeDependence([], [], IsOpaque: true);
        }

        HashSet<Expr> placed = Dependents(nodes, state);
        bool OfTimeAlone(Expr node) => timed.Contains(node) && !placed.Contains(node);
        Func<double[], double[]> Evaluator(Expr part) => times => Evaluate(part, time, times);

        Expr[] coefficients = [.. placed.SelectMany(node => node.Args).Append(root).Where(OfTimeAlone).Distinct()];
        IEnumerable<Expr> switches = nodes
            .Where(OfTimeAlone)
            .SelectMany(Switches)
            .Where(part => part.Op != Op.Constant);
        double[] landmarks =
        [
            .. switches
                .Concat(coefficients)
                .Distinct()
                .SelectMany(part => ZerosAndExtremes(Evaluator(part)))
                .DistinctBy(mark => Math.Round(mark / Ladder[0]))
                .Take(MostLandmarks),
            0,
            1,
        ];
        return new TimeDependence(
            landmarks,
            [.. coefficients.Take(MostCoefficients).Select(Evaluator)],
            IsOpaque: false
        );
    }

    /// <summary>
    /// Reads a table [time, position]. Its coefficient mixes all positions, so a change at any one shows.
    /// </summary>
    public static TimeDependence OfTable(double[] times, double[,] values)
    {
        double[] shares = [.. Enumerable.Range(0, values.GetLength(1)).Select(i => 0.5 + Seeds.Uniform(0, i))];
        double Change(int row) => shares.Select((share, i) => share * (values[row, i] - values[0, i])).Sum();
        LinearSpline line = LinearSpline.InterpolateSorted(
            times,
            [.. Enumerable.Range(0, times.Length).Select(Change)]
        );
        return new TimeDependence([], [at => Array.ConvertAll(at, line.Interpolate)], IsOpaque: false)
        {
            Knots = times,
        };
    }

    /// <summary>The clues of two functions together.</summary>
    public static TimeDependence? Both(TimeDependence? first, TimeDependence? second)
    {
        if (first is null || second is null)
        {
            return first ?? second;
        }

        return new TimeDependence(
            [.. first.Landmarks, .. second.Landmarks],
            [.. first.Coefficients, .. second.Coefficients],
            first.IsOpaque || second.IsOpaque
        )
        {
            Knots = [.. first.Knots, .. second.Knots],
        };
    }

    private static HashSet<Expr> Dependents(List<Expr> sorted, Expr variable)
    {
        HashSet<Expr> found = [variable];
        foreach (Expr node in sorted)
        {
            if (Array.Exists(node.Args, found.Contains))
            {
                found.Add(node);
            }
        }

        return found;
    }

    /// <summary>The quantities at whose zeros or extremes an operation can change abruptly.</summary>
    private static Expr[] Switches(Expr node) =>
        node.Op switch
        {
            Op.Min or Op.Max or Op.Less => [node.Args[0] - node.Args[1]],
            Op.Atan or Op.Erf or Op.Softplus => [node.Args[0]],
            Op.Divide => [node.Args[1]],
            Op.Exp or Op.Log or Op.Sqrt or Op.Tanh or Op.Abs or Op.Sigmoid => [node.Args[0]],
            _ => [],
        };

    /// <summary>
    /// Evaluates a function of time alone by folding its constants, which is done in double precision.
    /// </summary>
    private static double[] Evaluate(Expr part, Expr time, double[] times)
    {
        Expr AtTimes(Expr node, Expr[] args) => node == time ? Expr.PerStep(times) : node.With(args);
        Expr folded = Graph.Rewrite([part.Sum()], AtTimes)[0];
        return [.. times.Select((_, step) => folded.Numbers![step, 0])];
    }

    /// <summary>The times at which a function's magnitude has a local minimum or maximum.</summary>
    private static IEnumerable<double> ZerosAndExtremes(Func<double[], double[]> function)
    {
        // The search reaches one interval beyond each end, so that an extreme just inside has two neighbours.
        double[] times = [.. Enumerable.Range(-1, SearchIntervals + 3).Select(n => (double)n / SearchIntervals)];
        double[] sizes = Array.ConvertAll(function(times), Math.Abs);
        IEnumerable<double> Minima(int sign)
        {
            bool IsMinimum(int n) => sign * sizes[n] < sign * sizes[n - 1] && sign * sizes[n] <= sign * sizes[n + 1];
            double[] centres = [.. Enumerable.Range(1, times.Length - 2).Where(IsMinimum).Select(n => times[n])];
            return centres.Length == 0
                ? []
                : Zoom(at => Array.ConvertAll(function(at), value => sign * Math.Abs(value)), centres);
        }

        return Minima(1).Concat(Minima(-1));
    }

    /// <summary>Moves each centre to the minimum that lies within one interval of the search from it.</summary>
    private static double[] Zoom(Func<double[], double[]> function, double[] centres)
    {
        double reach = 1.0 / SearchIntervals;
        for (int zoom = 0; zoom < Zooms; zoom++)
        {
            double spacing = 2 * reach / ZoomIntervals;
            double[] offsets = [.. Enumerable.Range(-ZoomIntervals / 2, ZoomIntervals + 1).Select(n => n * spacing)];
            double[] times = [.. centres.SelectMany(centre => offsets.Select(offset => centre + offset))];
            centres =
            [
                .. times.Zip(function(times)).Chunk(offsets.Length).Select(near => near.MinBy(at => at.Second).First),
            ];
            reach = spacing;
        }

        return centres;
    }
}
