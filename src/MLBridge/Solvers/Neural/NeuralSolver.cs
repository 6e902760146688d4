using MLBridge.Estimators;

namespace MLBridge.Solvers;

/// <summary>
/// The paper's Algorithm 5, "Learning an optimal control protocol by gradient descent", with its lines as the parts of
/// a <see cref="Recipe"/>. The numbered comments follow its listing, and <see cref="Trainer"/> is the loop around them.
/// </summary>
internal sealed class NeuralSolver(Recipe recipe) : ISolver
{
    public int MeasureEvery => recipe.MeasureEvery;

    public int? UpdatesPerWalk => recipe.UpdatesPerWalk;

    public IReadOnlyList<Learner> Learners { get; } = [.. recipe.Parts.SelectMany(part => part.Learners)];

    /// <summary>Those of each part in turn.</summary>
    public double[] Numbers
    {
        get => [.. recipe.Parts.SelectMany(part => part.Numbers)];
        set
        {
            int first = 0;
            foreach (IPart part in recipe.Parts)
            {
                int count = part.Numbers.Length;
                part.Numbers = [.. value.Skip(first).Take(count)];
                first += count;
            }
        }
    }

    public void WarmStart(ulong seed) => recipe.WarmStart?.Run(seed);

    public IterationResult Iterate(IterationPlan plan)
    {
        // 1 to 3. At a batch of points, compare the final density under the drift with the final end, and move λ.
        MultiplierMove? move = recipe.Step?.Compare(plan);
        if (move is not null && recipe.WarmStart?.TryRestart(move.Loss, plan.Seed) == true)
        {
            move = recipe.Step!.Compare(plan);
        }

        // 4 and 5. Set V_T = λ, and estimate ∇V under the drift, at times and positions that its paths visit.
        Walk walk = recipe.Targets.Walk(plan);

        // Where no density can be had, the ends of those paths stand for it.
        move ??= recipe.Step?.Learn(walk, plan) ?? new MultiplierMove();

        // 6. Update the network toward ∇U = (2/β)∇V. Beyond the listing, a guide learns the way back.
        FitTask[] ofGuide = recipe.Guide is { } guide ? [guide.Fit(walk, plan)] : [];
        return new IterationResult([.. walk.Fits, .. ofGuide, .. move.Fits], walk.Cost, move.EffectiveShare, move.Loss)
        {
            IsMemorising = walk.IsMemorising,
            HeldOutLoss = walk.HeldOutLoss,
        };
    }

    public Miss Measure(IterationPlan plan) => recipe.Distance.Estimate(plan);
}
