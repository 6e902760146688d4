using System.CommandLine;

namespace MLBridge.Cli;

/// <summary>What <c>density</c> and <c>value</c> share: a protocol, a table of points, and how to walk.</summary>
/// <typeparam name="T">What is estimated at a point.</typeparam>
internal abstract class EstimatorVerb<T> : Verb
{
    /// <summary>An error bar needs two antithetic pairs.</summary>
    private const long FewestPaths = 4;
    private const long MostPaths = 1_000_000_000_000;

    private readonly Argument<string> source;
    private readonly Option<string> at;
    private readonly Option<long?> paths;
    private readonly Option<double?> step;
    private readonly Option<bool> euler;
    private readonly TableFlags tables;
    private readonly Option<string?> output;
    private readonly SetFlag settings;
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
        tables = new TableFlags(this);
        output = AddTableOutput();
        settings = new SetFlag(this);
        compute = AddCompute();
    }

    protected delegate IReadOnlyList<T> Estimator(double[] times, double[,] states, EstimatorOptions options);

    public override bool IsSpread => true;

    public override void Run(Session session)
    {
        string path = session.Get(source);
        EstimatorOptions options = Configure(session, SharedOptions(session));
        if (Directory.Exists(path))
        {
            settings.RequireNone(session);
            using Bridge bridge = Bridge.Open(path, compute.Read(session));
            BridgeProblem problem = bridge.Problem;
            string[] columns = NumberTable.StateColumns(problem.Dynamics, problem.Dimension);
            PointTable points = tables.ReadPoints(session, bridge, session.Get(at)!, withMomenta: true);
            NumberTable results = Answer(points, columns, Of(bridge), options with { Seed = compute.Seed(session) });
            tables.Write(session, bridge, results, points.Ids, session.Get(output));
        }
        else
        {
            tables.RequireNone(session);
            BridgeConfig config = settings.Load(session, path);
            string[] columns = NumberTable.StateColumns(config.Dynamics, config.Dimension);
            Estimator estimator = Of(config, compute.Read(session));
            var points = new PointTable(NumberTable.Read(session.Get(at)!, ["t", .. columns], config.Horizon));
            session.Write(Answer(points, columns, estimator, options), session.Get(output));
        }
    }

    /// <summary>Adds what the command's own flags say.</summary>
    protected abstract EstimatorOptions Configure(Session session, EstimatorOptions options);

    protected abstract Estimator Of(Bridge bridge);

    protected abstract Estimator Of(BridgeConfig config, ComputeOverrides compute);

    /// <summary>The names of the columns that are added, given those of a state.</summary>
    protected abstract string[] Names(string[] state);

    protected abstract double[] Cells(T estimate);

    private EstimatorOptions SharedOptions(Session session) =>
        new()
        {
            Extrapolate = !session.Get(euler),
            Step = session.GetPositive(step),
            Paths = session.GetBetween(paths, FewestPaths, MostPaths) ?? new EstimatorOptions().Paths,
        };

    private NumberTable Answer(PointTable points, string[] state, Estimator estimator, EstimatorOptions options)
    {
        double[][] cells = [.. estimator(points.Times, points.States, options).Select(Cells)];
        return points.With(Names(state), (row, column) => cells[row][column]);
    }
}
