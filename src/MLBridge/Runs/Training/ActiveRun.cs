using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Tables;

namespace MLBridge.Runs;

/// <summary>A trainer tied to its folder. All ranks hold the same state, and rank 0 alone has the folder.</summary>
internal sealed class ActiveRun : IDisposable
{
    private readonly string givenPath;

    public ActiveRun(RunFolder? folder, string path, Config config, SavedState? state, ComputeOptions compute)
    {
        Folder = folder;
        Compute = compute;
        Axes = config.Axes;
        givenPath = path;
        SavedIteration = state?.Iteration;
        WorkStatus.WhatIsKept = WhatIsKept;
        (BridgeProblem problem, TrainingOptions training) = ProblemText.Whole(config, folder?.ConfigText ?? "");
        Training = training;
        if (state is null)
        {
            WorkStatus.Stage = "setting up: sampling the ends";
            Trainer = ChainTrainer.Start(problem, training, compute, saves: true);
            return;
        }

        WorkStatus.Stage = "setting up: restoring the checkpoint";
        new MemoryBudget(problem, training, compute, saves: true).Require();
        Trainer = new Restoration(path, problem, training, compute).ToTrainer(state);
    }

    public RunFolder? Folder { get; }

    public ComputeOptions Compute { get; }

    /// <summary>The options as the config gives them.</summary>
    public TrainingOptions Training { get; }

    public IReadOnlyDictionary<string, string> Axes { get; }

    public ChainTrainer Trainer { get; }

    /// <summary>Where the run is now.</summary>
    public string Path => Folder?.Path ?? givenPath;

    /// <summary>The iteration of the latest checkpoint, if there is one.</summary>
    public int? SavedIteration { get; private set; }

    /// <summary>Writes a checkpoint, and gives its state. Only for the rank that has the folder.</summary>
    public SavedState Save()
    {
        SavedState state = Trainer.Capture();
        try
        {
            Folder!.Save(state);
        }
        catch (Exception error) when (error is (IOException and not RunFailedException) or UnauthorizedAccessException)
        {
            string kept = SavedIteration is { } saved ? $" The checkpoint of iteration {saved} is intact." : "";
            throw new IOException(
                $"{error.Message.TrimEnd('.')}.{kept} Make room or allow writing, then: mlbridge resume {Path}",
                error
            );
        }

        SavedIteration = state.Iteration;
        return state;
    }

    public void Dispose()
    {
        string kept = WhatIsKept();
        WorkStatus.WhatIsKept = () => kept;
        WorkStatus.Stage = null;
        Trainer.Dispose();
        Folder?.Dispose();
    }

    /// <summary>It looks at the disk, since any rank may be asked, and at any moment of a save.</summary>
    private string WhatIsKept()
    {
        string path = Path;
        if (!RunLayout.IsRun(path))
        {
            return $"{path} holds no run.";
        }

        string kept = RunFolder.Open(path).Checkpoints.List() is [var latest, ..]
            ? $"keeps its checkpoint of iteration {CheckpointFolder.Iteration(latest)}"
            : "has no checkpoint yet";
        return $"{path} {kept}. Go on with: mlbridge resume {path}";
    }
}
