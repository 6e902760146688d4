using Microsoft.Extensions.Logging;
using MLBridge.Charts;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;

namespace MLBridge.Runs;

/// <summary>What a run shows in TensorBoard. Training is worth more, so a failure here only warns.</summary>
internal sealed class Dashboard : IDisposable
{
    private const int MostHistograms = 24;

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
            }
        });
    }

    public void Log(Leg leg, TrainingProgress progress)
    {
        (string Tag, double Value)[] curves =
        [
            ("bridge/cost", progress.Cost),
            ("bridge/terminal_error", progress.TerminalError),
            ("bridge/effective_share", progress.EffectiveShare),
            ("loss/drift", progress.DriftLoss),
            ("loss/guide", progress.GuideLoss),
            ("loss/multiplier", progress.MultiplierLoss),
            ("schedule/learning_rate", progress.LearningRate),
            ("schedule/phase", progress.Phase),
            ("schedule/steps", progress.Steps),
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
