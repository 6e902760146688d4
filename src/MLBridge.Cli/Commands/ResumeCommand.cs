using System.CommandLine;

namespace MLBridge.Cli;

internal sealed class ResumeCommand : TrainingVerb
{
    private const int MostIterations = 10_000_000;

    private readonly Argument<string> run;
    private readonly Option<int?> iterations;
    private readonly ComputeFlags compute;

    public ResumeCommand()
        : base(
            "resume",
            "Go on with a run from its last good checkpoint, or give a finished one more iterations.",
            "resume checkpoints/paper\nresume checkpoints/paper --iterations 40 --evaluate"
        )
    {
        run = AddArgument("RUN", "The folder that 'train' made.");
        iterations = AddOption<int?>(
            "--iterations",
            "N",
            "Add this many iterations to a finished run, in each of its legs."
        );
        compute = AddCompute(seed: false, arithmetic: false);
    }

    public override void Run(Session session)
    {
        int? more = session.GetBetween(iterations, 1, MostIterations);
        Train(session, compute, overrides => TrainingRun.Resume(session.Get(run), overrides), more);
    }
}
