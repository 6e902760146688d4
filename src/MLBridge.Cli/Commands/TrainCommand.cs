using System.CommandLine;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace MLBridge.Cli;

internal sealed class TrainCommand : TrainingVerb
{
    /// <summary>Quotes a path for YAML.</summary>
    private static readonly JsonSerializerOptions Readable = new()
    {
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    private readonly Argument<string> config;
    private readonly Option<string?> output;
    private readonly Option<string?> from;
    private readonly SetFlag settings;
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
            "The run folder, which must be new or empty. Default: checkpoints/<name of the config>."
        );
        from = AddOption<string?>("--from", "RUN", "Start from the weights of this run, which is left as it is.");
        settings = new SetFlag(this);
        compute = AddCompute();
    }

    public override void Run(Session session)
    {
        string[] origin = session.Get(from) is { } run
            ? [$"training.from={JsonSerializer.Serialize(run, Readable)}"]
            : [];
        TrainingRun Create(ComputeOverrides overrides) =>
            TrainingRun.Create(
                session.Get(config),
                session.Get(output),
                [.. settings.Assignments(session), .. origin],
                overrides
            );
        Train(session, compute, Create);
    }
}
