using System.CommandLine;
using Microsoft.Extensions.Logging;
using MLBridge.Platform;
using MLBridge.Runs;

namespace MLBridge.Cli;

internal sealed class ResumeCommand : TrainingVerb
{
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
        iterations = AddOption<int?>("--iterations", "N", "Add this many iterations to a finished run.");
        compute = AddCompute(seed: false, arithmetic: false);
    }

    public override void Run(Session session)
    {
        int? more = session.Get(iterations) is { } count ? Guard.Between(count, 1, 10_000_000, iterations.Name) : null;
        Train(session, compute, () => Open(session), more);
    }

    private Opening Open(Session session)
    {
        RunFolder folder = RunFolder.Claim(session.Get(run));
        try
        {
            var (config, state) = folder.Load(session.Logger);
            session.Logger.LogInformation(
                "resuming from {Place}",
                state is null
                    ? "the start, as there is no checkpoint yet"
                    : $"the checkpoint of iteration {state.Iteration}"
            );
            return new Opening(folder, config, state, IsNew: false);
        }
        catch
        {
            folder.Dispose();
            throw;
        }
    }
}
