using System.Diagnostics;

namespace MLBridge.Runs;

/// <summary>When a run saves and draws. The clock decides that, and never what is learnt.</summary>
internal sealed class RunPace
{
    /// <summary>A kill costs this share of the time trained, within the two bounds below.</summary>
    private const double ShareAtRisk = 0.1;
    private const double LeastSecondsBetweenSaves = 0.25;
    private const double MostSecondsBetweenSaves = 60;

    /// <summary>Saving takes 2% of the time at most.</summary>
    private const double TrainingPerSaving = 50;

    /// <summary>A signal may cut so long an iteration short, so the one before is saved if that is cheap.</summary>
    private const double SlowIterationSeconds = 1;

    /// <summary>A short training has just one picture, at its end.</summary>
    private const double LeastSecondsBetweenPictures = 5;

    /// <summary>Pictures grow rarer as training goes on, and take about 3% of the time at most.</summary>
    private const double PausePerTimeTrained = 0.25;
    private const double TrainingPerDrawing = 30;

    private readonly Stopwatch clock = Stopwatch.StartNew();
    private double saveAt;
    private double savingSeconds;
    private double drawAt = LeastSecondsBetweenPictures;

    public double Now => clock.Elapsed.TotalSeconds;

    public bool IsPictureDue => Now >= drawAt;

    public bool IsSaveDue(double iterationBegan)
    {
        bool wasSlow = Now - iterationBegan > Math.Max(SlowIterationSeconds, TrainingPerSaving * savingSeconds);
        return wasSlow || Now >= saveAt;
    }

    public void Saved(double began)
    {
        savingSeconds = Now - began;
        double pause = Math.Max(ShareAtRisk * Now, TrainingPerSaving * savingSeconds);
        saveAt = Now + Math.Clamp(pause, LeastSecondsBetweenSaves, MostSecondsBetweenSaves);
    }

    public void Drew(double began)
    {
        double pause = Math.Max(PausePerTimeTrained * began, TrainingPerDrawing * (Now - began));
        drawAt = began + Math.Max(LeastSecondsBetweenPictures, pause);
    }
}
