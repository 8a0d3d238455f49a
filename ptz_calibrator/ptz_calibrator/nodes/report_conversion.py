"""Between the calibrator's report and its messages."""

from dataclasses import replace

from geometry_msgs.msg import Vector3
from std_msgs.msg import Header

from ptz_calibrator.report import CameraReport, Report
from ptz_msgs.msg import CameraCorrection, CameraCorrectionArray, CameraSurvey, CameraSurveyArray
from ptz_ros.conversions import to_view
from ptz_ros.correction_feed import from_corrections


def to_report(report: Report, header: Header) -> CameraCorrectionArray:
    """The report as a message for `corrections`."""
    return CameraCorrectionArray(
        header=header,
        cameras=[_to_camera(name, camera) for name, camera in report.cameras.items()],
        track_delay=report.track_delay,
        track_delay_sigma=report.track_delay_sigma,
    )


def to_survey(report: Report) -> CameraSurveyArray:
    """The rest of the report, as a message for `survey`."""
    cameras = [
        CameraSurvey(
            name=name,
            advice=camera.advice,
            group=camera.uncertainty.group,
            view=[to_view(name, view)] if (view := camera.uncertainty.view) else [],
            position_delay=camera.correction.position_delay,
            backlash=camera.correction.backlash,
            zoom_scales=camera.correction.zoom_scales,
        )
        for name, camera in report.cameras.items()
    ]
    return CameraSurveyArray(cameras=[c for c in cameras if c != CameraSurvey(name=c.name)])


def from_report(message: CameraCorrectionArray, survey: CameraSurveyArray | None = None) -> Report:
    """The report in the messages. Raises `InputError` if any of it is impossible."""
    corrections = from_corrections(message, survey)
    advice = {camera.name: camera.advice for camera in (survey.cameras if survey else ())}
    cameras = {
        camera.name: CameraReport(
            camera.state,
            camera.fault,
            corrections.cameras[camera.name],
            replace(corrections.uncertainties[camera.name], video_delay=0.0),
            camera.position_sigma,
            camera.video_delay_sigma,
            camera.meant,
            camera.confirmed,
            advice.get(camera.name, ""),
        )
        for camera in message.cameras
    }
    return Report(cameras, message.track_delay, message.track_delay_sigma)


def _to_camera(name: str, camera: CameraReport) -> CameraCorrection:
    correction = camera.correction
    turn, shift = (Vector3(x=x, y=y, z=z) for x, y, z in (correction.turn, correction.shift))
    return CameraCorrection(
        name=name,
        state=camera.state,
        fault=camera.fault,
        turn=turn,
        shift=shift,
        wide_focal_scale=correction.focal_scale[0],
        long_focal_scale=correction.focal_scale[1],
        video_delay=correction.video_delay,
        latency=correction.latency,
        aim_sigma=camera.uncertainty.aim,
        focal_sigma=camera.uncertainty.focal,
        position_sigma=camera.position_sigma,
        video_delay_sigma=camera.video_delay_sigma,
        look_wide=camera.uncertainty.is_searching,
        meant=camera.meant,
        confirmed=camera.confirmed,
    )
