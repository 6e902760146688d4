using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Reduces rows to their bins along some views: each column, each independent component, and the distance from the
/// centre. Where independent groups of coordinates have been rotated together, each component lies within one group,
/// so pairs of components show the groups again. The bins hold equal shares of the sample reached.
/// </summary>
internal static class RankedViews
{
    /// <summary>With finer bins, a few thousand rows would leave most cells of a plane empty.</summary>
    public const int Bins = 32;

    /// <summary>These many rows place an edge to a third of a bin.</summary>
    private const int EdgeRows = 2048;

    /// <summary>Rows times columns from which the components are found, which bounds the work.</summary>
    private const int MostValues = 1 << 17;

    /// <summary>The features whose products are compared. The work grows with their square.</summary>
    private const int MostFeatures = 512;

    /// <summary>The highest cosine, which resolves an eighth of the mass along a view.</summary>
    private const int HighestOrder = 8;

    /// <summary>The bins as [view, row], of the rows reached, the rows wanted and the points, in that order.</summary>
    public static Tensor Of(Backend backend, Tensor reached, Tensor wanted, Tensor points)
    {
        using var scope = NewDisposeScope();
        long most = Math.Max(EdgeRows, MostValues / wanted.shape[1]);
        Tensor pooled = cat([reached.Thinned(most), wanted.Thinned(most)]);
        Tensor rows = cat([reached, wanted, points]) - pooled.mean([0]);
        Tensor components = rows.matmul(ProjectionPursuit.Directions(backend, pooled));
        Tensor radius = components.norm(1, keepdim: true);
        Tensor views = cat([rows, components, radius], 1).to(float32).t().contiguous();

        Tensor sorted = views.narrow(1, 0, Math.Min(reached.shape[0], EdgeRows)).sort(1).Values;
        long[] ranks = [.. Enumerable.Range(1, Bins - 1).Select(edge => edge * sorted.shape[1] / Bins)];
        return searchsorted(sorted.index_select(1, tensor(ranks)), views).MoveToOuterDisposeScope();
    }

    /// <summary>
    /// The pairs of views whose planes the samples fill most differently, by the means of products of cosines of their
    /// bins. A view can pair with itself, and is then a line.
    /// </summary>
    /// <param name="reached">Bins as [view, row].</param>
    /// <param name="wanted">The same, for the other sample.</param>
    /// <param name="count">The most pairs.</param>
    public static (int First, int Second)[] MostDifferentPairs(Tensor reached, Tensor wanted, int count)
    {
        using var scope = NewDisposeScope();
        int views = (int)reached.shape[0];
        int highest = Math.Clamp(MostFeatures / views, 1, HighestOrder);
        Tensor orders = arange(1, highest + 1, float32).view(-1, 1, 1);
        Tensor MeanProducts(Tensor bins)
        {
            // Higher orders count less, as most differences are smooth.
            Tensor angles = (bins.to(float32) + 0.5) * (Math.PI / Bins);
            Tensor features = ((orders * angles).cos_() / orders.sqrt()).view(highest * views, -1);
            return features.matmul(features.t()) / bins.shape[1];
        }

        Tensor differences = (MeanProducts(reached) - MeanProducts(wanted)).view(highest, views, highest, views);
        Tensor byPair = differences.square().sum([0, 2]).triu();
        Tensor best = byPair.view(-1).topk(Math.Min(count, views * (views + 1) / 2)).indexes;
        return [.. best.data<long>().Select(place => Math.DivRem((int)place, views))];
    }
}
