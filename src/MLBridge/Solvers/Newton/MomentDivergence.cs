using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The divergence of the density reached from the final end, as a function of the features' means c.</summary>
/// <param name="Value">The divergence.</param>
/// <param name="Slope">Its gradient η: the log ratio of the two densities is η·ψ plus a constant.</param>
/// <param name="Covariance">The features' covariance under the density reached, which is the inverse of the Hessian.</param>
internal sealed record MomentDivergence(double Value, Tensor Slope, Tensor Covariance)
{
    /// <summary>Between Gaussians, in closed form. Each feature is ½ xᵀQx + b·x and a constant. Infinite if the means are no Gaussian's.</summary>
    public static MomentDivergence OfGaussian(PhaseMultiplier multiplier, Tensor means)
    {
        int count = multiplier.Quadratics,
            n = count - multiplier.Pairs.Length;
        var forms = new double[count * n * n];
        foreach (((int i, int j), int feature) in multiplier.Pairs.Zip(Enumerable.Range(n, count)))
        {
            forms[(((feature * n) + i) * n) + j] = forms[(((feature * n) + j) * n) + i] = i == j ? Math.Sqrt(2) : 1;
        }

        Tensor q = forms.ToTensor(count, n, n),
            b = eye(count, n, float64),
            one = eye(n, dtype: float64),
            mean = means.narrow(0, 0, n);
        Tensor second = one + means.matmul(q.flatten(1)).view(n, n),
            covariance = second - outer(mean, mean);
        (Tensor root, Tensor failed) = linalg.cholesky_ex(covariance);
        if (failed.ToNumber() != 0 || !double.IsFinite(means.sum().ToNumber()))
        {
            return new MomentDivergence(double.PositiveInfinity, means, eye(count, dtype: float64));
        }

        Tensor precision = root.cholesky_inverse(),
            tilted = q.matmul(covariance),
            slopes = q.matmul(mean) + b;
        return new MomentDivergence(
            ((second.trace().ToNumber() - n) / 2) - root.diagonal().log().sum().ToNumber(),
            b.matmul(precision.matmul(mean)) + (q.flatten(1).matmul((one - precision).flatten()) / 2),
            (tilted.flatten(1).matmul(tilted.transpose(1, 2).flatten(1).t()) / 2)
                + slopes.matmul(covariance).matmul(slopes.t())
        );
    }

    /// <summary>
    /// That of the nearest density with these means, max η·c − log E e^(η·ψ) − ½ ηᵀRη, by Newton's method over weighted
    /// points that stand for the final end.
    /// </summary>
    /// <param name="means">c, less the features' means under the final end.</param>
    /// <param name="features">ψ at each point.</param>
    /// <param name="logWeights">The points' weights, up to a factor.</param>
    /// <param name="ridge">R, which keeps η finite along features that the points cannot tell apart.</param>
    /// <param name="guess">Where to start.</param>
    public static MomentDivergence OfTilt(Tensor means, Tensor features, Tensor logWeights, Tensor ridge, Tensor guess)
    {
        // Centring by the points' own mean cancels their sampling error where the tilt is small.
        (logWeights, features) = (logWeights.log_softmax(0), features - logWeights.softmax(0).matmul(features));
        double Dual(Tensor eta) =>
            (eta.dot(means - (ridge.matmul(eta) / 2)) - (logWeights + features.matmul(eta)).logsumexp(0)).ToNumber();
        Tensor slope = Dual(guess) > 0 ? guess : zeros_like(guess),
            covariance = ridge;
        for (int round = 0; round < 30; round++)
        {
            using var scope = NewDisposeScope();
            Tensor weights = (logWeights + features.matmul(slope)).softmax(0),
                mean = weights.matmul(features);
            Tensor scaled = ((features - mean) * weights.sqrt().unsqueeze(1)).to(float32);
            covariance = (scaled.t().matmul(scaled).to(float64) + ridge).MoveToOuterDisposeScope();
            Tensor gradient = means - mean - ridge.matmul(slope),
                step = linalg.solve(covariance, gradient);
            double before = Dual(slope),
                length = 1;
            while (length > 1e-6 && !(Dual(slope + (length * step)) >= before))
            {
                length /= 2;
            }

            slope = (slope + (length * step)).MoveToOuterDisposeScope();
            if (gradient.dot(step).ToNumber() < 0.01)
            {
                break;
            }
        }

        return new MomentDivergence(Dual(slope), slope, covariance);
    }
}
