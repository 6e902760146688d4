using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Problems;
using MLBridge.References;

namespace MLBridge.Paper;

/// <summary>Figures 2, 4 and 6: the overdamped bridge from one well to two, with β = μ = 1 and T = 0.2.</summary>
internal sealed class OverdampedFigures(bool quick, ComputeOptions compute)
{
    private const double Horizon = 0.2;
    private const double Step = 0.005;

    private static readonly Overdamped Dynamics = new(1, 1);

    /// <summary>Where the exact force and multiplier are tabulated: twice as far out as any path starts.</summary>
    private static readonly double[] Nodes = Settings.Spaced(-6, 6, 1201);

    private readonly double[] positions = Settings.Spaced(-3, 3, quick ? 100 : 500);
    private readonly EstimatorOptions options = Settings.Plain(quick ? 2000 : 10_000, Step);

    private static GridBridge Exact =>
        field ??= new GridBridge(
            Dynamics,
            Horizon,
            at => [.. at.Select(q => -Math.Pow(q - 1, 4) / 4)],
            at => [.. at.Select(q => -Math.Pow((q * q) - 1, 2) / 4)],
            -8,
            8
        );

    private double[,] States => field ??= Settings.States(positions);

    /// <summary>Figure 2: the density under the exact protocol, by Girsanov over free paths and steered ones.</summary>
    public FigureTable Density()
    {
        var figure = new FigureTable("t", "q", "girsanov", "girsanov_error", "steered", "steered_error", "reference");
        var system = new DrivenSystem(Dynamics, Horizon, ExactProtocol())
        {
            Initial = End.Boltzmann(Settings.OneWell),
            Compute = compute,
        };
        EstimatorOptions steering = options with { Proposal = Proposal.Steered };
        foreach (double time in Settings.Panels(Horizon))
        {
            double[] times = Settings.Always(time, States);
            IReadOnlyList<Estimate> free = system.Densities(times, States, options);
            IReadOnlyList<Estimate> steered = system.Densities(times, States, steering);
            IEnumerable<double> exact = positions.Select(q => Exact.Density(time, q));
            figure.Add(time, positions, free.Values(), free.Errors(), steered.Values(), steered.Errors(), exact);
        }

        figure.Measures["free_final_l1"] = figure.Distance("girsanov", "reference", Horizon);
        figure.Measures["steered_final_l1"] = figure.Distance("steered", "reference", Horizon);
        return figure;
    }

    /// <summary>Figure 4: ∇V under the exact protocol and multiplier, by the Bismut–Elworthy–Li formula.</summary>
    public FigureTable ValueGradient()
    {
        var figure = new FigureTable("t", "q", "bel", "bel_error", "reference");
        Units units = Settings.Unscaled(Dynamics, Horizon);
        double[] last = Array.ConvertAll(Nodes, q => Exact.Value(Horizon, q));
        var multiplier = new BilinearTable([0, 1], Nodes, (_, i) => last[i]);
        var estimation = new ValueEstimation(
            new Backend(compute),
            units,
            new Drive(ExactProtocol().Force(units)),
            units.CostsWith(q => multiplier.At(1, q))
        );
        foreach (double time in Settings.Panels(Horizon))
        {
            ValueEstimate[] values = estimation.At(Settings.Always(time, States), States, options);
            Estimate[] slopes = Array.ConvertAll(values, value => value.Gradient[0]);
            IEnumerable<double> exact = positions.Select(q => Dynamics.Beta / 2 * Exact.PotentialGradient(time, q));
            figure.Add(time, positions, slopes.Values(), slopes.Errors(), exact);
        }

        figure.Measures["relative_error"] = figure.RelativeError("bel", "reference");
        return figure;
    }

    /// <summary>Figure 6: trained forces and their densities, with the default training and the paper's.</summary>
    /// <param name="train">Trains a bridge.</param>
    /// <param name="published">The paper's network and schedule; null to leave them out.</param>
    public FigureTable Trained(BridgeTrainer train, TrainingOptions? published)
    {
        BridgeProblem problem = Settings.OneWellToTwo(Dynamics, Horizon);
        var bridges = new OrderedDictionary<string, IBridge> { ["trained"] = train(problem, null) };
        if (published is not null)
        {
            bridges["published"] = train(problem, published);
        }

        string[] endings = ["_grad_u", "_density", "_density_error"];
        IEnumerable<string> columns = bridges.Keys.SelectMany(_ => endings, (name, ending) => name + ending);
        var figure = new FigureTable(["t", "q", "reference_grad_u", "reference_density", .. columns]);
        foreach (double time in Settings.Panels(Horizon))
        {
            IEnumerable<double> gradient = positions.Select(q => Exact.PotentialGradient(time, q));
            IEnumerable<double> density = positions.Select(q => Exact.Density(time, q));
            figure.Add(time, positions, [gradient, density, .. bridges.Values.SelectMany(one => ColumnsOf(one, time))]);
        }

        foreach (string name in bridges.Keys)
        {
            double forceError = figure.RelativeError(name + "_grad_u", "reference_grad_u", weight: "reference_density");
            figure.Measures[name + "_final_l1"] = figure.Distance(name + "_density", "reference_density", Horizon);
            figure.Measures[name + "_force_error"] = forceError;
        }

        return figure;
    }

    /// <summary>The exact force, at every time that a path passes.</summary>
    private static Protocol ExactProtocol()
    {
        double[] times = Settings.Spaced(0, Horizon, 1 + TimeGrid.StepsOf(Horizon, Step));
        double Gradient(int n, int i) => Exact.PotentialGradient(times[n], Nodes[i]);
        return Protocol.FromTable(times, Nodes, Settings.Matrix(times.Length, Nodes.Length, Gradient));
    }

    private double[][] ColumnsOf(IBridge bridge, double time)
    {
        double[] times = Settings.Always(time, States);
        var few = new EstimatorOptions { Paths = quick ? 100 : 1000, Step = Step };
        IReadOnlyList<Estimate> densities = bridge.Densities(times, States, few);
        double[] gradient = [.. bridge.Gradient(times, States).Cast<double>()];
        return [gradient, densities.Values(), densities.Errors()];
    }
}
