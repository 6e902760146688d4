using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Sweeps;

/// <summary>
/// Figures against the first swept key that is no seed. Each choice of the other keys has a curve, through the means
/// over the seeds.
/// </summary>
internal sealed class SweepChart
{
    /// <summary>Positive values that span this factor get a logarithmic axis.</summary>
    private const double WideRange = 15;

    /// <summary>A band reaches this many standard errors to each side, as in the paper's figures.</summary>
    private const double BandErrors = 2;

    /// <summary>The measures of the terminal error, the best first.</summary>
    private static readonly string[] Errors = ["terminal_l1", "terminal_ks", "training_error"];

    private readonly SweptKey[] keys;
    private readonly SweepResult[] results;
    private readonly int along;
    private readonly double[]? numbers;

    public SweepChart(SweptKey[] keys, IEnumerable<SweepResult> results)
    {
        this.keys = keys;
        this.results = [.. results.Where(result => result.Verdict is not null)];
        along = Math.Max(0, Array.FindIndex(keys, key => !key.IsSeed));
        numbers = keys[along].Numbers;
    }

    /// <param name="figures">Keys of the reports; null for the usual ones that the runs have.</param>
    /// <exception cref="InputException">No run has one of the figures.</exception>
    public Chart Of(IReadOnlyList<string>? figures)
    {
        string[] known = [.. results.SelectMany(result => result.Numbers.Keys).Distinct()];
        if (known is [_, ..] && figures?.Except(known).FirstOrDefault() is { } unknown)
        {
            throw new InputException(
                $"no report has the figure {UserText.Quote(unknown)}. {Spelling.Advice(unknown, known)}"
            );
        }

        string[] usual = ["cost", "work", "entropy_production", .. Errors.Intersect(known).Take(1)];
        IReadOnlyList<string> shown = figures is [_, ..]
            ? figures
            : [.. usual.Where(key => key == "cost" || known.Contains(key))];
        return new Chart("sweep", 2, shown.Select(Panel)) { PanelSize = (600, 420) };
    }

    private double Place(SweepResult result)
    {
        int index = Array.IndexOf(keys[along].Values, result.Values[along]);
        return numbers?[index] ?? index;
    }

    /// <summary>The values of the other keys; empty if there are none but the seed.</summary>
    private string CurveOf(SweepResult result)
    {
        IEnumerable<int> others = Enumerable.Range(0, keys.Length).Where(i => i != along && !keys[i].IsSeed);
        return string.Join(", ", others.Select(i => $"{keys[i].Name}={result.Values[i]}"));
    }

    private ChartPanel Panel(string figure)
    {
        SweptKey key = keys[along];
        SweepResult[] having = [.. results.Where(result => result.Numbers.ContainsKey(figure)).OrderBy(Place)];

        // An axis from 0 keeps the last digits of a tiny error from looking like a trend.
        const double Headroom = 1.25;
        double largest = having.Select(result => result.Numbers[figure]).DefaultIfEmpty().Max();
        var panel = new ChartPanel("", key.Name, figure)
        {
            IsXLogarithmic = numbers is not null && numbers.Min() > 0 && numbers.Max() >= WideRange * numbers.Min(),
            YLimits = Errors.Contains(figure) && largest > 0 ? (0, Headroom * largest) : null,
            XNames = numbers is null ? key.Values : null,
            XLimits = numbers is null ? (-0.5, key.Values.Length - 0.5) : null,
        };
        void AddDots(SeriesStyle style, IEnumerable<SweepResult> runs, string? label, int colour) =>
            panel.Add(style, [.. runs.Select(Place)], [.. runs.Select(run => run.Numbers[figure])], label, colour);
        const string LeastWork = "free_energy_change";
        foreach ((int colour, var curve) in having.GroupBy(CurveOf).Index())
        {
            if (figure == "work" && curve.All(result => result.Numbers.ContainsKey(LeastWork)))
            {
                panel.Add(
                    Means(SeriesStyle.Dashed, curve, LeastWork, colour == 0 ? "change in free energy" : null, colour)
                );
            }

            panel.Add(Means(SeriesStyle.Line, curve, figure, curve.Key == "" ? null : curve.Key, colour));
            AddDots(SeriesStyle.Points, curve, label: null, colour);
        }

        // A figure of a bridge that misses its end must not pass for a result.
        foreach (
            var doubtful in having.Where(run => run.Verdict != Verdict.Converged).GroupBy(run => run.Verdict!.Value)
        )
        {
            int colour = doubtful.Key == Verdict.Undecided ? Colours.Background : Colours.Alarm;
            AddDots(SeriesStyle.Marks, doubtful, doubtful.Key.Words(), colour);
        }

        return panel;
    }

    /// <summary>
    /// The band is that of one run. Seeds share their samples and biases, so their mean may be no better.
    /// </summary>
    private ChartSeries Means(
        SeriesStyle style,
        IEnumerable<SweepResult> runs,
        string figure,
        string? label,
        int colour
    )
    {
        IGrouping<double, SweepResult>[] places = [.. runs.GroupBy(Place)];
        double[] Mean(string key) =>
            Array.ConvertAll(places, seeds => seeds.Average(run => run.Numbers.GetValueOrDefault(key)));
        return new ChartSeries(style, Array.ConvertAll(places, seeds => seeds.Key), Mean(figure), label, colour)
        {
            HalfWidths = Array.ConvertAll(Mean(figure + "_error"), error => BandErrors * error),
        };
    }
}
