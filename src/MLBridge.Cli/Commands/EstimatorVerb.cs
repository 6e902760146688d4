using System.CommandLine;
using MLBridge.Configs;
using MLBridge.Platform;

namespace MLBridge.Cli;

/// <summary>What <c>density</c> and <c>value</c> share: a source of the protocol, a table of points, and how to walk.</summary>
/// <typeparam name="T">What is estimated at a point.</typeparam>
internal abstract class EstimatorVerb<T> : Verb
{
    private readonly Argument<string> source;
    private readonly Option<string> at;
    private readonly Option<long?> paths;
    private readonly Option<double?> step;
    private readonly Option<bool> euler;
    private readonly Option<string?> output;
    private readonly ComputeFlags compute;

    protected EstimatorVerb(string name, string description, string example)
        : base(name, description, example)
    {
        source = AddArgument("SOURCE", "The folder that 'train' made, or a config with a 'protocol'.");
        at = AddOption<string>(
            "--at",
            "POINTS",
            "A table with the columns t and q, and p if underdamped; above one dimension, q1, q2, ….",
            required: true
        );
        paths = AddOption<long?>(
            "--paths",
            "N",
            $"The paths from each point. Default: {new EstimatorOptions().Paths}."
        );
        step = AddOption<double?>(
            "--step",
            "H",
            "The longest time step. Default: one whose bias is small against the error bar."
        );
        euler = AddOption<bool>(
            "--euler",
            null,
            "Take the paper's plain Euler steps, without cancelling or measuring their bias."
        );
        output = AddTableOutput();
        compute = AddCompute();
    }

    protected delegate IReadOnlyList<T> Estimator(double[] times, double[,] states, EstimatorOptions options);

    public override bool IsSpread => true;

    public override void Run(Session session)
    {
        string path = session.Get(source);
        var options = new EstimatorOptions
        {
            Extrapolate = !session.Get(euler),
            Step = session.Get(step) is { } length ? Guard.Positive(length, step.Name) : null,
        };
        options = Configure(
            session,
            options with
            {
                Paths = Guard.Between(session.Get(paths) ?? options.Paths, 4, EstimatorOptions.MostPaths, paths.Name),
            }
        );
        if (Directory.Exists(path))
        {
            using Bridge bridge = session.Open(path, compute);
            Answer(
                session,
                bridge.Problem.Dynamics,
                bridge.Problem.Dimension,
                bridge.Problem.Horizon,
                Of(bridge),
                options with
                {
                    Seed = session.Requested(compute).Seed,
                }
            );
            return;
        }

        Config config = Config.Load(path, []);
        config.LogSamples(session.Logger);
        try
        {
            Answer(
                session,
                config.Dynamics,
                config.Dimension,
                config.Horizon,
                Of(config, session.Compute(compute, config.Compute)),
                options
            );
        }
        catch (InputException error)
        {
            throw config.Locate(error);
        }
    }

    /// <summary>Adds what the command's own flags say.</summary>
    protected abstract EstimatorOptions Configure(Session session, EstimatorOptions options);

    protected abstract Estimator Of(Bridge bridge);

    protected abstract Estimator Of(Config config, ComputeOptions compute);

    /// <summary>The names of the columns that are added, given those of a state.</summary>
    protected abstract string[] Names(string[] state);

    protected abstract double[] Cells(T estimate);

    private void Answer(
        Session session,
        Dynamics dynamics,
        int dimension,
        double horizon,
        Estimator estimator,
        EstimatorOptions options
    )
    {
        var points = PointTable.Read(session.Get(at)!, dynamics, dimension, horizon);
        points.Write(
            session,
            session.Get(output),
            Names(points.Columns[1..]),
            estimator(points.Times, points.States, options).Select(Cells)
        );
    }
}
