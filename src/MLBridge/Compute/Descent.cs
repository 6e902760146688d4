using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>The loss of some updates, and the norm of their gradients before they were clipped.</summary>
internal readonly record struct Descended(double Loss, double GradientNorm);

/// <summary>
/// Stochastic gradient descent on the mean of a loss over random rows of tables. The gradient's norm is clipped to 1,
/// and an update whose gradient is not finite is skipped. The weights do not depend on the number of threads.
/// </summary>
internal abstract class Descent : IDisposable
{
    /// <summary>Batches are rounded up to a multiple of this.</summary>
    public const int BatchUnit = 64;

    /// <summary>The norm to which a longer gradient is shortened, so that no batch can move the weights far.</summary>
    protected const double LargestGradientNorm = 1;

    /// <summary>Adam's usual β₁: the mean gradient remembers about 10 updates.</summary>
    public const double UsualFirstDecay = 0.9;

    /// <summary>Adam's β₂: the mean square remembers about 100 updates, so it follows a target that moves.</summary>
    protected const double SecondDecay = 0.99;

    /// <summary>Adam's ε, which keeps its denominator above 0.</summary>
    protected const double Epsilon = 1e-8;

    /// <summary>Adam's β₁.</summary>
    public double FirstDecay { get; set; } = UsualFirstDecay;

    /// <summary>Called whenever the weights have moved.</summary>
    public Action? AfterUpdate { get; set; }

    /// <summary>Adam's state: the number of its steps, then all first moments, then all second moments.</summary>
    public abstract double[] Moments { get; set; }

    /// <summary>Makes one update for each learning rate, and gives their means.</summary>
    /// <param name="tables">A tensor [rows, width] for each input of the loss.</param>
    /// <param name="batch">The rows of one update.</param>
    /// <param name="optimizer">How the gradient changes the weights.</param>
    /// <param name="rates">The learning rates.</param>
    /// <param name="seed">Keys the choice of rows, and the loss's noise.</param>
    public Descended Run(Tensor[] tables, int batch, OptimizerKind optimizer, IReadOnlyList<double> rates, ulong seed)
    {
        using var scope = NewDisposeScope();
        int roundedBatch = Alignment.RoundUp(batch, BatchUnit);
        int rows = (int)tables[0].shape[0];
        Update At(double rate, int number) => new(roundedBatch, rows, optimizer, rate, Seeds.Derive(seed, number));
        Descended sums = Make(tables, [.. rates.Select(At)]);
        return new Descended(sums.Loss / rates.Count, sums.GradientNorm / rates.Count);
    }

    /// <summary>
    /// The gradient of the loss summed over all rows of tables, and then that sum. It changes nothing.
    /// </summary>
    /// <param name="tables">A tensor for each input, with a multiple of <see cref="BatchUnit"/> rows.</param>
    public abstract double[] Total(Tensor[] tables);

    public virtual void Dispose() { }

    /// <summary>Makes updates in their order, and gives their sums.</summary>
    protected abstract Descended Make(Tensor[] tables, Update[] updates);

    /// <summary>One update, on a mini-batch of <c>Batch</c> rows that are drawn from the tables' <c>Rows</c>.</summary>
    protected sealed record Update(int Batch, int Rows, OptimizerKind Optimizer, double Rate, ulong Seed)
    {
        /// <summary>Whether the batch is all rows in their order.</summary>
        public bool IsInOrder { get; private init; }

        /// <summary>All rows of tables, for a sum that no step follows.</summary>
        public static Update OfAll(Tensor[] tables)
        {
            int rows = (int)tables[0].shape[0];
            return new Update(rows, rows, OptimizerKind.Sgd, Rate: 0, Seed: 0) { IsInOrder = true };
        }

        /// <summary>
        /// The row of the tables that stands at a place in the batch. Its seeds have negative labels, since the noise
        /// takes the others.
        /// </summary>
        public int Row(int place) => IsInOrder ? place : Seeds.Index(Seed, ~place, Rows);
    }
}
