using Microsoft.Extensions.Logging;
using MLBridge.Charts;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Runs;

/// <summary>What a run shows in TensorBoard. Training is worth more, so a failure here only warns.</summary>
internal sealed class Dashboard : IDisposable
{
    private const int MostHistograms = 24;

    /// <summary>A long list of wells would bury the other settings.</summary>
    private const string WellsKey = ".wells.";

    private readonly Func<Chart, byte[]>? painter;
    private readonly ILogger logger;
    private EventFile? events;
    private bool warned;

    /// <param name="folder">The run.</param>
    /// <param name="iteration">The iterations done. Whatever an earlier process logged after them is dropped.</param>
    /// <param name="painter">Draws the pictures; null for none.</param>
    /// <param name="logger">Told of a failure.</param>
    public Dashboard(RunFolder folder, int iteration, Func<Chart, byte[]>? painter, ILogger logger)
    {
        this.painter = painter;
        this.logger = logger;
        Attempt(() =>
        {
            events = new EventFile(folder.EventsPath, iteration == 0 ? 0 : iteration + 1);
            if (iteration == 0)
            {
                events.Text(0, "config", folder.ConfigText);
                ConfigValue[] settings = ConfigValues.Of(folder.ConfigText, folder.ConfigPath);
                events.Settings(settings.Where(setting => !setting.Key.Contains(WellsKey, StringComparison.Ordinal)));
            }
        });
    }

    public void Log(Leg leg, TrainingProgress progress, Trainer trainer)
    {
        (string Tag, double Value)[] curves =
        [
            ("bridge/cost", progress.Cost),
            ("bridge/effective_share", progress.EffectiveShare),
            ("loss/drift", progress.DriftLoss),
            ("loss/held_out", progress.HeldOutLoss),
            ("loss/guide", progress.GuideLoss),
            ("loss/multiplier", progress.MultiplierLoss),
            ("gradient/norm", progress.GradientNorm),
            ("schedule/learning_rate", progress.LearningRate),
            ("schedule/phase", progress.Phase),
            ("schedule/steps", progress.Steps),
            .. Errors(trainer),
        ];
        Attempt(() =>
            events?.Scalars(progress.Iteration, [.. curves.Select(curve => (Tag(leg, curve.Tag), curve.Value))])
        );
    }

    /// <summary>Histograms of the named weights of a leg.</summary>
    public void Log(Leg leg, SavedState state, IEnumerable<string> weights) =>
        Attempt(() =>
        {
            double[] Values(string name) => state[leg.Prefix('.') + name].Values;
            foreach (string name in weights.Where(name => Values(name).Length > 1).Take(MostHistograms))
            {
                events?.Histogram(state.Iteration, Tag(leg, "weights/" + name), Values(name));
            }
        });

    /// <summary>
    /// Draws on the calling thread. Another would meet the race that <see cref="SharedArithmetic"/> describes.
    /// </summary>
    public void Draw(Leg leg, int iteration, Portrait portrait) =>
        Attempt(() =>
        {
            events?.Histogram(iteration, Tag(leg, "paths/final_position"), portrait.States[^1].Column(0));
            if (painter is null)
            {
                return;
            }

            foreach (
                Chart chart in new PortraitCharts(portrait, leg.From, leg.Problem.Layout.CoordinateNames()).Glances()
            )
            {
                events?.Image(iteration, Tag(leg, "pictures/" + chart.Name), painter(chart), chart.Width, chart.Height);
            }
        });

    public void Dispose() => events?.Dispose();

    /// <summary>None unless the latest iteration measured the error.</summary>
    private static IEnumerable<(string Tag, double Value)> Errors(Trainer trainer)
    {
        if (trainer.Measured is not { } found)
        {
            yield break;
        }

        string measure = "error/" + trainer.Manifest.Measure.Name().ToLowerInvariant().Replace(' ', '_');
        yield return ("bridge/terminal_error", found.TerminalError);
        yield return (measure, found.TerminalError);
        yield return (measure + "_tolerance", trainer.Resolved.Tolerance!.Value);
        yield return (measure + "_noise", found.Noise);
        foreach ((string check, double seen, double allowed, double noise) in found.Checks)
        {
            yield return ($"verdict/{check}", seen);
            yield return ($"verdict/{check}_tolerance", allowed);
            yield return ($"verdict/{check}_noise", noise);
        }
    }

    private static string Tag(Leg leg, string name) => leg.Prefix('/') + name;

    private void Attempt(Action write)
    {
        try
        {
            write();
        }
        catch (Exception error)
        {
            if (!warned)
            {
                warned = true;
                logger.LogWarning(
                    "TensorBoard will miss some events: {Cause}. Training goes on.",
                    DurableFile.Cause(error.GetBaseException())
                );
            }
        }
    }
}
