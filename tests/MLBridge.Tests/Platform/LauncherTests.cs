using MLBridge.Platform;

namespace MLBridge.Tests.Platform;

public class LauncherTests
{
    [Theory]
    [InlineData("")]
    [InlineData("OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=1 SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4")]
    [InlineData("SLURM_PROCID=0 SLURM_NTASKS=16")]
    [InlineData("PMI_RANK=x PMI_SIZE=2")]
    public void OneProcessNeedsNoMpi(string variables) => Assert.Null(Detect(variables));

    [Theory]
    [InlineData("OMPI_COMM_WORLD_RANK=2 OMPI_COMM_WORLD_SIZE=4 SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=2", "libmpi.so.40")]
    [InlineData("PMI_RANK=2 PMI_SIZE=4", "libmpich.so.12")]
    [InlineData("SLURM_PROCID=2 SLURM_STEP_NUM_TASKS=4", "libmpi.so.40")]
    [InlineData("PMI_RANK=2 PMI_SIZE=4 MLBRIDGE_MPI_LIBRARY=/opt/libmpi.so", "/opt/libmpi.so")]
    public void LaunchersAreToldApart(string variables, string library)
    {
        Launcher launcher = Detect(variables)!;
        Assert.Equal((2, 4, library), (launcher.Rank, launcher.Size, launcher.Libraries[0]));
    }

    private static Launcher? Detect(string variables) => Launcher.Detect(
        variables.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(pair => pair.Split('=')).ToDictionary(pair => pair[0], pair => pair[1]).GetValueOrDefault);
}
