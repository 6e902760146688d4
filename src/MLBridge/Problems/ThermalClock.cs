using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>
/// A clock that runs in proportion to the temperature, so that by it the noise is steady. Its reading s and the
/// standard time t both run from 0 to 1, with ds/dt = kT(t) / <see cref="MeanTemperature"/>.
/// </summary>
internal sealed class ThermalClock
{
    /// <summary>The temperature is first taken at the ends and middles of so many equal cells.</summary>
    private const int FirstCells = 4096;

    /// <summary>A cell over which it changes by more than this factor is halved, up to so many times.</summary>
    private const double LargestRatio = 1.02;
    private const int MostHalvings = 12;
    private const int MostCells = 1 << 17;

    private readonly Func<Expr, Expr> temperature;
    private readonly StepTable readings;
    private readonly StepTable times;

    /// <param name="bath">The temperature. Any knobs are held at their first values.</param>
    /// <param name="start">The time on the user's clock at the standard time 0.</param>
    /// <param name="horizon">The user's time from there to the standard time 1.</param>
    /// <exception cref="InputException">The temperature is amiss at some time, or changes too often.</exception>
    public ThermalClock(Bath bath, double start, double horizon)
    {
        double[] Betas(IEnumerable<double> at) =>
            bath.Betas([.. at.Select(time => start + (horizon * time))], knob => knob.From);
        List<Cell> cells = Cells(Betas);
        MeanTemperature = cells.Sum(cell => cell.Integral);
        double[] borders = [0, .. cells.Select(cell => cell.To)];
        double sum = 0;
        double[] shown = [0, .. cells[..^1].Select(cell => (sum += cell.Integral) / MeanTemperature), 1];
        readings = Lines(borders, shown);
        times = Lines(shown, borders);

        static bool IsHalved(Cell cell) => cell.To - cell.From < 1.0 / FirstCells;
        SuddenTimes =
        [
            .. cells
                .Zip(cells[1..])
                .Where(two => IsHalved(two.First) != IsHalved(two.Second))
                .Select(two => two.First.To),
        ];

        Expr Relative(Expr[] args) => 1 / MeanTemperature / bath.FirstBeta(start + (horizon * args[0]));
        Func<Expr[], Expr> folded = Conditioning.Fold(Relative, 1);
        temperature = time => folded([time]);
    }

    /// <summary>The mean of kT over the horizon.</summary>
    public double MeanTemperature { get; }

    /// <summary>The rising times just before and just after each jump or steep change of the temperature.</summary>
    public double[] SuddenTimes { get; }

    /// <summary>s at a time t.</summary>
    public Expr ReadingAt(Expr time) => Along(readings, time);

    /// <inheritdoc cref="ReadingAt(Expr)"/>
    public double ReadingAt(double time) => ReadingAt((Expr)time).Scalar!.Value;

    /// <summary>t at a reading s.</summary>
    public Expr TimeAt(Expr reading) => Along(times, reading);

    /// <inheritdoc cref="TimeAt(Expr)"/>
    public double TimeAt(double reading) => TimeAt((Expr)reading).Scalar!.Value;

    /// <summary>ds/dt at a reading s. All that must agree on the side of a jump take it from here.</summary>
    public Expr PaceAt(Expr reading) => temperature(TimeAt(reading));

    /// <inheritdoc cref="PaceAt(Expr)"/>
    public double PaceAt(double reading) => PaceAt((Expr)reading).Scalar!.Value;

    /// <summary>The cells in the order of time, each with its integral by Simpson's rule.</summary>
    private static List<Cell> Cells(Func<IEnumerable<double>, double[]> betas)
    {
        List<Cell> done = [];
        double[] starts = [.. Enumerable.Range(0, FirstCells).Select(n => (double)n / FirstCells)];
        for (int halvings = 0; starts.Length > 0; halvings++)
        {
            if (done.Count + starts.Length > MostCells)
            {
                throw new InputException(
                    $"{Bath.Key} changes too often to be followed. Give it fewer jumps, or its mean over them.",
                    Bath.Key
                );
            }

            double width = Math.ScaleB(1.0 / FirstCells, -halvings);
            double[] values = betas(starts.SelectMany(from => new[] { from, from + (width / 2), from + width }));
            List<double> halves = [];
            foreach ((double from, double[] three) in starts.Zip(values.Chunk(3)))
            {
                if (three.Max() > LargestRatio * three.Min() && halvings < MostHalvings)
                {
                    halves.AddRange(from, from + (width / 2));
                }
                else
                {
                    done.Add(
                        new Cell(from, from + width, width / 6 * ((1 / three[0]) + (4 / three[1]) + (1 / three[2])))
                    );
                }
            }

            starts = [.. halves];
        }

        return [.. done.OrderBy(cell => cell.From)];
    }

    /// <summary>
    /// The straight lines between some points, each as one of its ends and its slope. That end is the one nearer to 0
    /// or 1, so those two are met without rounding.
    /// </summary>
    private static StepTable Lines(double[] xs, double[] ys)
    {
        double[] Row(int cell)
        {
            int end = xs[cell + 1] < 0.5 ? cell : cell + 1;
            return [xs[end], ys[end], (ys[cell + 1] - ys[cell]) / Math.Max(xs[cell + 1] - xs[cell], double.Epsilon)];
        }

        return new StepTable(xs, [.. Enumerable.Range(0, xs.Length - 1).SelectMany(Row)]);
    }

    private static Expr Along(StepTable lines, Expr x)
    {
        Expr line = x.LookUp(lines);
        return line[1] + (line[2] * (x - line[0]));
    }

    private sealed record Cell(double From, double To, double Integral);
}
