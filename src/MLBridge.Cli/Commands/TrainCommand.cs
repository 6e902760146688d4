using System.CommandLine;
using MLBridge.Configs;
using MLBridge.Runs;

namespace MLBridge.Cli;

internal sealed class TrainCommand : TrainingVerb
{
    private const string DefaultParent = "checkpoints";

    private readonly Argument<string> config;
    private readonly Option<string?> output;
    private readonly Option<string[]> settings;
    private readonly ComputeFlags compute;

    public TrainCommand()
        : base(
            "train",
            "Train a bridge from a config, into a new run folder.",
            "train configs/paper.yaml --evaluate\ntrain configs/paper.yaml --out runs/slow --set horizon=0.5 --seed 1"
        )
    {
        config = AddArgument("CONFIG", "A YAML or JSON file that states the problem.");
        output = AddOption<string?>(
            "--out",
            "RUN",
            $"The run folder, which must be new or empty. Default: {DefaultParent}/<name of the config>."
        );
        settings = AddOption<string[]>("--set", "KEY=VALUE", "Override a key of the config. Can be repeated.");
        compute = AddCompute();
    }

    public override void Run(Session session) => Train(session, compute, () =>
        {
            Config loaded = Config.Load(session.Get(config), session.Get(settings) ?? []);
            BridgeProblem problem = loaded.Problem;
            loaded.LogSamples(session.Logger);
            string yaml = loaded.ToYaml(
                loaded.Training,
                session.Requested(compute, loaded.Compute) with
                {
                    Threads = loaded.Compute.Threads,
                },
                SampleCopies.Names
            );
            RunFolder Create(string path) => RunFolder.Create(path, yaml, problem, loaded);
            return new Opening(
                session.Get(output) is { } chosen ? Create(chosen) : CreateBeside(loaded.Path, Create),
                loaded,
                null,
                IsNew: true
            );
        });

    /// <summary>The jobs of a sweep start together, so a name that was free a moment ago may be taken.</summary>
    private static RunFolder CreateBeside(string config, Func<string, RunFolder> create)
    {
        string name = Path.GetFileNameWithoutExtension(config);
        while (true)
        {
            string path = RunFolder.FreePath(Path.Join(DefaultParent, name.Trim('.') is "" ? "run" : name));
            try
            {
                return create(path);
            }
            catch (InputException) when (RunFolder.IsRun(path)) { }
        }
    }
}
