using MLBridge.Paths;

namespace MLBridge.Estimators;

/// <summary>
/// A span of time cut into cells, in each of which the protocol is smooth on the scale of the cell. Every cell gets
/// whole steps of the coarsest chain, so all chains meet every pulse and kink, and their differences measure the bias.
/// Cells are laid out in the phase s of <see cref="TimeGrid.Crowded"/>, for which t rises as sin²(πs/2).
/// </summary>
internal sealed class TimeCells
{
    /// <summary>The steps of the finest chain in one step of the coarsest.</summary>
    private const int Stride = 1 << (Coupling.MostLevels - 1);

    /// <summary>A smooth span has one cell for each coarse step of the shortest trial run.</summary>
    private const int BaseCells = MonteCarlo.FewestSteps / Stride;

    private const int MostCells = MonteCarlo.MostSteps / Stride;

    /// <summary>
    /// A cell is smooth if a polynomial through its five nodes misses less than this share of what a line does.
    /// </summary>
    private const double SmoothShare = 0.03;

    /// <summary>Near an inflection a line misses little too, so a miss below this area may be a larger share.</summary>
    private const double SmallArea = 1e-3;

    private const double SmallAreaShare = 0.15;

    /// <summary>The largest ratio of neighbouring cells. The noise of underdamped gradients grows with it.</summary>
    private const double Grading = 8;

    private readonly double from;
    private readonly double to;
    private readonly List<double> edges = [0, 1];

    /// <summary>Cuts a span where a profile bends, by the Douglas–Peucker rule, which puts edges on kinks.</summary>
    /// <param name="profile">The protocol's course.</param>
    /// <param name="horizon">The time that is 1 in the profile.</param>
    /// <param name="from">The start of the span.</param>
    /// <param name="to">Its end.</param>
    public TimeCells(TimeProfile profile, double horizon, double from, double to)
    {
        this.from = from;
        this.to = to;
        var open = new Queue<(double Low, double High)>(
            Enumerable.Range(0, BaseCells).Select(n => ((double)n / BaseCells, (n + 1.0) / BaseCells))
        );
        List<double> cuts = [.. open.Select(cell => cell.Low), 1];
        while (profile.IsComplete && cuts.Count <= MostCells && open.TryDequeue(out (double Low, double High) cell))
        {
            if (SharpestBend(profile, horizon, cell.Low, cell.High) is { } cut)
            {
                cuts.Add(cut);
                open.Enqueue((cell.Low, cut));
                open.Enqueue((cut, cell.High));
            }
        }

        IsComplete = profile.IsComplete && open.Count == 0;
        if (cuts.Count > BaseCells + 1)
        {
            cuts.Sort();
            ShortestCell = cuts.Zip(cuts.Skip(1), (low, high) => TimeAt(high) - TimeAt(low)).Min();
            edges = Graded(cuts, MostCells);
        }
    }

    /// <summary>False if the protocol changes more often than any allowed number of steps can follow.</summary>
    public bool IsComplete { get; }

    /// <summary>The protocol's shortest time scale. Infinite if it is smooth throughout the span.</summary>
    public double ShortestCell { get; } = double.PositiveInfinity;

    /// <summary>Whether the protocol changes abruptly anywhere in the span.</summary>
    public bool IsCut => Count > 1;

    /// <summary>The times at which cells meet, with both ends of the span.</summary>
    public IEnumerable<double> Edges => edges.Select(TimeAt);

    private int Count => edges.Count - 1;

    /// <summary>
    /// A crowded grid of the given number of steps, with as many again in any four cells that were cut.
    /// </summary>
    public TimeGrid Crowded(int steps)
    {
        if (!IsCut)
        {
            return TimeGrid.Crowded(from, to, steps);
        }

        int share = Math.Min((int)Math.Ceiling((double)steps / (BaseCells * Stride)), Math.Max(1, MostCells / Count));
        IEnumerable<double> Nodes(double low, double high) =>
            Divide(low, high, Math.Max(share, (int)Math.Ceiling(steps * (high - low) / Stride))).Select(TimeAt);
        return new TimeGrid([.. edges.Zip(edges.Skip(1), Nodes).SelectMany(nodes => nodes), to]);
    }

    /// <summary>
    /// The given number of equal steps if they follow the protocol; else no longer ones, and shorter where it changes.
    /// </summary>
    public TimeGrid Even(int steps)
    {
        double coarse = Stride * (to - from) / steps;
        if (ShortestCell >= coarse)
        {
            return TimeGrid.Even(from, to, steps);
        }

        // Two coarse steps in a cell keep the bias of a pulse near a thousandth of its effect.
        int least = Count <= MostCells / 2 ? 2 : 1;
        IEnumerable<double> Nodes(double start, double end) =>
            Divide(start, end, Math.Max(least, (int)Math.Ceiling((end - start) / coarse)));
        return new TimeGrid([.. Edges.Zip(Edges.Skip(1), Nodes).SelectMany(nodes => nodes), to]);
    }

    /// <summary>The span over which a crowded grid would have steps as short as this one has at a time.</summary>
    public double EffectiveSpan(double time)
    {
        int found = edges.BinarySearch(PhaseAt(time));
        int next = Math.Clamp(found < 0 ? ~found : found, 1, Count);
        return (to - from) * Math.Min(1, BaseCells * (edges[next] - edges[next - 1]));
    }

    private static IEnumerable<double> Divide(double low, double high, int coarseSteps) =>
        Enumerable
            .Range(0, Stride * coarseSteps)
            .Select(n => double.Lerp(low, high, (double)n / (Stride * coarseSteps)));

    /// <summary>
    /// Cuts any cell that is much longer than the one before it, and then likewise from the other end.
    /// </summary>
    private static List<double> Graded(List<double> cuts, int most)
    {
        static List<double> Sweep(List<double> given)
        {
            List<double> graded = [given[0], given[1]];
            foreach (double edge in given.Skip(2))
            {
                while (Math.Abs(edge - graded[^1]) > Grading * Math.Abs(graded[^1] - graded[^2]))
                {
                    graded.Add(graded[^1] + (Grading / 2 * (graded[^1] - graded[^2])));
                }

                graded.Add(edge);
            }

            graded.Reverse();
            return graded;
        }

        List<double> result = Sweep(Sweep(cuts));
        return result.Count <= 2 * most ? result : cuts;
    }

    /// <summary>
    /// The weights of the Lagrange polynomial through a cell's nodes, at a share of the way across it.
    /// </summary>
    private static void Lagrange(double share, Span<double> weights)
    {
        for (int node = 0; node <= Stride; node++)
        {
            weights[node] = 1;
            for (int other = 0; other <= Stride; other++)
            {
                weights[node] *= other == node ? 1 : ((Stride * share) - other) / (node - other);
            }
        }
    }

    private double TimeAt(double phase) =>
        phase >= 1 ? to : from + ((to - from) * Math.Pow(Math.Sin(Math.PI * phase / 2), 2));

    private double PhaseAt(double time) =>
        2 / Math.PI * Math.Asin(Math.Sqrt(Math.Clamp((time - from) / (to - from), 0, 1)));

    /// <summary>The phase at which to cut a cell, or null if its nodes tell all that happens in it.</summary>
    private double? SharpestBend(TimeProfile profile, double horizon, double low, double high)
    {
        const double NarrowestCell = 1e-11;
        double start = TimeAt(low) / horizon;
        double end = TimeAt(high) / horizon;
        double[][] nodes =
        [
            .. Enumerable
                .Range(0, Stride + 1)
                .Select(n => profile.At(TimeAt(double.Lerp(low, high, (double)n / Stride)) / horizon)),
        ];
        Bend[] bends = Array.ConvertAll(nodes[0], _ => new Bend());
        Span<double> weights = stackalloc double[Stride + 1];
        for (
            int row = Math.Max(1, profile.FirstAfter(start));
            row < profile.Times.Length - 1 && profile.Times[row] < end;
            row++
        )
        {
            double phase = PhaseAt(profile.Times[row] * horizon);
            double share = (phase - low) / (high - low);
            double width = (Math.Min(end, profile.Times[row + 1]) - Math.Max(start, profile.Times[row - 1])) / 2;
            bool canCut = Math.Min(phase - low, high - phase) > NarrowestCell;
            Lagrange(share, weights);
            for (int signal = 0; signal < bends.Length; signal++)
            {
                double value = profile.Rows[row][signal];
                double polynomial = 0;
                for (int node = 0; node <= Stride; node++)
                {
                    polynomial += weights[node] * nodes[node][signal];
                }

                double line = double.Lerp(nodes[0][signal], nodes[Stride][signal], share);
                bends[signal].Add(Math.Abs(value - line), Math.Abs(value - polynomial), width, canCut ? phase : null);
            }
        }

        return bends.Where(bend => bend.IsSharp).MaxBy(bend => bend.OffPolynomial)?.Phase;
    }

    /// <summary>
    /// The areas between one signal and its interpolations over a cell, and where it is farthest from the line.
    /// </summary>
    private sealed class Bend
    {
        private double offLine;
        private double farthest;

        public double OffPolynomial { get; private set; }

        public double? Phase { get; private set; }

        public bool IsSharp => OffPolynomial > Math.Max(TimeProfile.NegligibleArea, AllowedShare * offLine);

        private double AllowedShare => OffPolynomial < SmallArea ? SmallAreaShare : SmoothShare;

        public void Add(double fromLine, double fromPolynomial, double width, double? phase)
        {
            if (!double.IsFinite(fromLine + fromPolynomial))
            {
                return;
            }

            offLine += fromLine * width;
            OffPolynomial += fromPolynomial * width;
            if (phase is not null && fromLine > farthest)
            {
                farthest = fromLine;
                Phase = phase;
            }
        }
    }
}
