using MLBridge.Configs;
using MLBridge.Paper;
using MLBridge.Platform;

namespace MLBridge;

/// <summary>A figure of Sanders and Muratore-Ginanneschi, arXiv:2411.08518, made anew over its reference.</summary>
public sealed class PaperFigure
{
    private PaperFigure(int number, FigureTable table, Func<FigureTable, string, Chart> draw)
    {
        Table = NumberTable.Of(table.Columns, table.Rows);
        Measures = table.Measures;
        Chart = draw(table, $"figure{number}");
    }

    /// <summary>Its numbers, with their standard errors.</summary>
    public NumberTable Table { get; }

    /// <summary>How far it is from its reference, and what it took.</summary>
    public IReadOnlyDictionary<string, double> Measures { get; }

    /// <summary>Its picture.</summary>
    public Chart Chart { get; }

    /// <summary>Computes a figure. The paper's points reach far into the tails, so a logger gets warnings.</summary>
    /// <param name="number">From 1 to 6.</param>
    /// <param name="quick">Whether to use fewer points and paths than the paper.</param>
    /// <param name="compute">The seed, the device and the threads.</param>
    /// <exception cref="InputException">There is no such figure.</exception>
    public static PaperFigure Make(int number, bool quick = false, ComputeOptions? compute = null)
    {
        Guard.Between(number, 1, 6, "number");
        ComputeOptions options = compute ?? new();
        IBridge Train(BridgeProblem problem, TrainingOptions? training) => Bridge.Train(problem, training, options);
        TrainingOptions? Published() => quick ? null : ExampleConfigs.Load("paper-as-published").Training;
        var overdamped = new OverdampedFigures(quick, options);
        return number switch
        {
            1 => new(number, RelaxationFigure.Make(quick, options), PaperCharts.Relaxation),
            2 => new(number, overdamped.Density(), PaperCharts.Density),
            3 => new(number, UnderdampedFigures.Density(quick, options.Seed, Train), PaperCharts.JointDensity),
            4 => new(number, overdamped.ValueGradient(), PaperCharts.ValueGradient),
            5 => new(number, UnderdampedFigures.Stationarity(quick, options), PaperCharts.Stationarity),
            _ => new(number, overdamped.Trained(Train, Published()), PaperCharts.Trained),
        };
    }
}
