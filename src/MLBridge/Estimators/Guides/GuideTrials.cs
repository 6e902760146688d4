using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Estimators;

/// <summary>
/// Tries differently steered chains with a few paths from each point. All estimate the same mean weight, but one whose
/// paths never take some route has even weights and a mean that is too low. Only another's higher mean gives that away.
/// </summary>
internal sealed class GuideTrials
{
    /// <summary>
    /// A trial's mean exceeds the true one by a factor of e^this with a chance below e^−this, by Markov's inequality.
    /// </summary>
    private const double Contradiction = 7;

    /// <summary>The long steps of a trial may bias the logarithm of its mean by this share.</summary>
    private const double StepBias = 0.05;

    /// <summary>
    /// A trial whose mean lies this many standard errors below another's has missed a part of the weight.
    /// </summary>
    private const double Shortfall = 3;

    /// <summary>
    /// A rival that leads by this share of the weight, and by one standard error, earns a longer trial.
    /// </summary>
    private const double NotableLead = 0.02;

    /// <summary>Standard errors taken off a merit, so that one lucky path cannot win a trial.</summary>
    private const double Caution = 2;

    /// <summary>
    /// A mean that is this many times another's is a sign of missed weight, even if few paths make it.
    /// </summary>
    private const double LargeRatio = 2;

    /// <summary>A reserve must win by this much merit, which is about a fifth of the effective paths.</summary>
    private const double Handicap = 0.05;

    private readonly int reserves;

    /// <summary>The tallies as [chain][point].</summary>
    private readonly Tally[][] tallies;

    /// <param name="runner">Walks the paths.</param>
    /// <param name="chains">The chains to try.</param>
    /// <param name="points">The points to try them at.</param>
    /// <param name="steps">Their number of steps.</param>
    /// <param name="reserves">How many of the first chains are to be taken only where they are clearly better.</param>
    public GuideTrials(MonteCarlo runner, Func<Expr, IChain>[] chains, double[][] points, int steps, int reserves)
    {
        this.reserves = reserves;
        tallies = Array.ConvertAll(chains, chain => runner.Trial(chain, points, steps, 1));
        int[][] contenders = [.. Enumerable.Range(0, points.Length).Select(Contenders)];
        for (int chain = 0; chain < chains.Length; chain++)
        {
            int[] open = [.. Enumerable.Range(0, points.Length).Where(point => contenders[point].Contains(chain))];
            Tally[] more =
                open.Length == 0
                    ? []
                    : runner.LongTrial(chains[chain], Array.ConvertAll(open, point => points[point]), steps);
            foreach ((int point, Tally tally) in open.Zip(more))
            {
                tallies[chain][point].Add(tally);
            }
        }
    }

    /// <summary>The chain of highest merit at a point, among those that find as much weight as any.</summary>
    public int Best(int point)
    {
        Reading[] logs = Logs(point);
        return Enumerable
            .Range(0, logs.Length)
            .Where(chain => !Array.Exists(logs, other => Leads(other, logs[chain], Shortfall)))
            .MaxBy(chain =>
                tallies[chain][point].Merit - (Caution * logs[chain].Noise) - (chain < reserves ? Handicap : 0)
            );
    }

    /// <summary>
    /// Whether some trial found far more weight at a point than the best chain, whose result is given.
    /// </summary>
    public bool Contradict(int point, double log)
    {
        Reading[] logs = Logs(point);
        Reading best = logs[Best(point)];
        double most = logs.Max(trial => trial.Value);
        return most > log + Contradiction + (StepBias * Math.Abs(log))
            || Array.Exists(logs, trial => Dwarfs(trial, best));
    }

    /// <summary>Whether one chain found clearly more weight at a point than another.</summary>
    public bool FindsMore(int point, int chain, int other)
    {
        Reading[] logs = Logs(point);
        return Leads(logs[chain], logs[other], Shortfall) || Dwarfs(logs[chain], logs[other]);
    }

    private static bool Dwarfs(Reading first, Reading second) => first.Value > second.Value + Math.Log(LargeRatio);

    /// <summary>Whether one mean exceeds another by some standard errors, and by some share of itself.</summary>
    private static bool Leads(Reading first, Reading second, double errors, double share = 0)
    {
        double ratio = Math.Exp(second.Value - first.Value);
        return 1 - ratio > Math.Max(share, errors * double.Hypot(first.Noise, ratio * second.Noise));
    }

    private Reading[] Logs(int point) => Array.ConvertAll(tallies, trial => Reading.OfWeight(trial[point]));

    /// <summary>
    /// The best chain at a point with the rivals that may have found more weight; nothing if it has none.
    /// </summary>
    private int[] Contenders(int point)
    {
        Reading[] logs = Logs(point);
        int best = Best(point);
        int[] rivals =
        [
            .. Enumerable
                .Range(0, logs.Length)
                .Where(chain => Leads(logs[chain], logs[best], 1, NotableLead) || Dwarfs(logs[chain], logs[best])),
        ];
        return rivals.Length == 0 ? [] : [best, .. rivals];
    }
}
